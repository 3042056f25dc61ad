"""The types of the answer on a model's fit, apart from `model_fit` because that loads SciPy."""

from typing import Annotated, Literal

from wearcast.twin.answers import Answer, Timestamp, doc, example

Verdict = Literal["consistent", "doubtful", "poor", "no_evidence"]


class FitScores(Answer):
    observations: Annotated[int, doc("Readings, findings, and steps survived or failed", 412)]
    log_likelihood: Annotated[float, doc("Of each, given all that came before it", -388.1)]
    misfit: Annotated[float, doc("The log odds for a vaguer or shifted model", -1.3)]
    p_value: Annotated[float, doc("At most so often does a right model get such a misfit", 1.0)]


class OutcomeCount(Answer):
    observed: Annotated[int, example(12)]
    expected: Annotated[float, example(10.6)]


class SourceFit(FitScores):
    type: Literal["failures", "monitor", "inspection"]
    name: Annotated[str, example("visual")]
    outcomes: Annotated[dict[str, OutcomeCount], doc("Empty for an index with the exact likelihood")]
    set_aside: Annotated[int, doc("Readings that were set aside as implausible, wholly or in part", 0)]
    bias: Annotated[float | None, doc("Of numbers, in predicted standard deviations: 0 is right")]
    spread: Annotated[float | None, doc("Of two or more numbers, over the predicted spread: 1 is right")]


class AssetFit(FitScores):
    asset: Annotated[str, example("t07-blade-a")]
    conflicts: Annotated[int, doc("How often its belief had to be restarted", 0)]
    source: Annotated[str, doc("The one that fits worst", "shm")]
    reason: Annotated[str, example("The readings of shm were more erratic than the model predicted.")]


class ModelFit(FitScores):
    model: Annotated[str, example("blade-shm")]
    version: Annotated[int | None, doc("Null where each asset is judged by its own", None)]
    at: Timestamp
    since: Timestamp | None
    latest_steps: Annotated[int | None, doc("Set where only so many of each asset's steps were judged")]
    assets: Annotated[int, example(40)]
    left_out: Annotated[int, doc("Assets for which there was no time", 0)]
    verdict: Verdict
    summary: Annotated[str, example("The evidence is in line with what the model predicted.")]
    sources: list[SourceFit]
    worst: Annotated[list[AssetFit], doc("The greatest misfit first")]
