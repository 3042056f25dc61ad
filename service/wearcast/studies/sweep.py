"""The `sweep` study: another study, run again for each value of a parameter."""

import copy
import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

from pydantic import Field

from wearcast.compute.runners import Runner, stages
from wearcast.compute.study import AssetNow, Result, Sources, Study, resolve_asset
from wearcast.documents import Document, Json, Name, parse
from wearcast.errors import Flaw, InvalidInput, NotFound, inside, listing, pointer
from wearcast.memory import MEMORY, forget_studies
from wearcast.models.component.weibull import BELIEF_IS_OF_ONE_LIFE, is_weibull_figure
from wearcast.planning.requests import check_work
from wearcast.studies.prepare import prepare as prepare_study
from wearcast.studies.registry import STUDY_TYPES

MAX_POINTS = 100
_CHECKING_SECONDS = 5  # Of CPU. The points that are left after that are checked as the study begins.
_SWEPT_TYPES = [name for name, study_type in STUDY_TYPES.items() if study_type.sweepable]
# The fields of a request that no model has
_REQUEST_FIELDS = (
    "strategy",
    "families",
    "lifetimes",
    "seed",
    "use_monitoring",
    "start_month",
    "readings",
    "horizon_steps",
    "limit",
)

DottedPath = Annotated[str, Field(min_length=1, max_length=1000)]


class SweepRequest(Document):
    type: Literal["sweep"]
    parameter: DottedPath | Annotated[list[DottedPath], Field(min_length=1, max_length=50)] = Field(
        description="A dotted path into the model, or a list of them. One that begins with `true_model.` "
        "leads into the true model, and one with `study.` into the request."
    )
    values: list[Any] = Field(
        min_length=1, max_length=MAX_POINTS, description="For a list of paths, each is a list as long"
    )
    labels: list[Name] | None = Field(None, description="A name for each point")
    study: Json = Field(description="An evaluate, optimize or policy request")


class SweepPoint(Result):
    value: Any
    label: str | None = None
    result: Json


class SweepResult(Result):
    parameter: str | list[str]
    points: list[SweepPoint]


@dataclass(frozen=True)
class Sweep:
    """Each point is prepared again when its turn comes, as a hundred large models would fill the memory."""

    asked: SweepRequest
    sources: Sources
    work: float

    def run(self, runner: Runner) -> Json:
        values = self.asked.values
        labels: Sequence[str | None] = self.asked.labels or [None for _ in values]
        studies = (_prepare_at(position, self.asked, self.sources) for position in range(len(values)))
        turns = stages(runner, [1.0] * len(values))
        points = [
            SweepPoint(value=value, label=label, result=study.run(stage))
            for value, label, study, stage in zip(values, labels, studies, turns, strict=True)
        ]
        return SweepResult(parameter=self.asked.parameter, points=points).as_json()


@dataclass(frozen=True)
class _WithAsset:
    """Sources that give an asset with a changed model in place of the stored one."""

    sources: Sources
    changed: AssetNow

    def asset(self, asset_id: str) -> AssetNow:
        return self.changed

    def __getattr__(self, name: str) -> Any:
        return getattr(self.sources, name)


def prepare(request: Json, sources: Sources) -> Sweep:
    asked = parse(SweepRequest, request)
    return Sweep(asked, sources, max(_work_so_far(asked, sources)))


def check(request: Json, sources: Sources) -> None:
    """As `prepare`, for as many points as a request has time for."""
    asked, deadline = parse(SweepRequest, request), time.thread_time() + _CHECKING_SECONDS
    made = MEMORY.made
    for _ in _work_so_far(asked, sources):
        MEMORY.forget_huge_since(made)  # A point's own model would push out those of live assets.
        if time.thread_time() > deadline:
            break
    else:
        return
    for position in range(len(asked.values)):
        for path, value, _where in _changes(position, asked):
            _pin(path, value, sources)


def _pin(path: str, value: object, sources: Sources) -> None:
    """Read what a value names, so that it is there when the study runs. An unknown name fails then."""
    if path == "study.strategy" and isinstance(value, dict):
        path, value = "study.strategy.policy", value.get("policy")
    readers: dict[str, Callable[[str], object]] = {
        "study.model": sources.model,
        "study.true_model": sources.model,
        "study.asset": sources.asset,
        "study.strategy.policy": sources.policy,
    }
    if path in readers and isinstance(value, str):
        with suppress(NotFound):
            readers[path](value)


def _work_so_far(asked: SweepRequest, sources: Sources) -> Iterator[float]:
    """Check one point after the other."""
    if asked.labels is not None and len(asked.labels) != len(asked.values):
        raise InvalidInput.at("/labels", f"Needs {len(asked.values)} entries, one for each value")
    work = 0.0
    for position in range(len(asked.values)):
        work += _prepare_at(position, asked, sources).work
        forget_studies()
        yield work
    check_work(work, "/values", "ask for fewer values, or fewer lifetimes for each")


def _prepare_at(position: int, asked: SweepRequest, sources: Sources) -> Study:
    study, changes = copy.deepcopy(asked.study), _changes(position, asked)
    unchanged = sources
    _check_type(study)
    for path, value, where in changes:
        root, _, rest = path.partition(".")
        if root == "model" and rest:
            raise InvalidInput.at(where, f"A path begins inside the model; write {rest!r}")
        if root in _REQUEST_FIELDS or path in ("model", "true_model"):
            raise InvalidInput.at(where, f"This is a field of the request; write {f'study.{path}'!r}")
        if root == "study":
            _put(study, rest, value, where)
        elif root == "true_model":
            # With no true model of its own, the world starts out as the unchanged model.
            study["true_model"] = _document(
                study.get("true_model") or _base(asked.study, unchanged), sources, root
            )
            _put(study["true_model"], rest, value, where)
        elif study.get("model") is None and study.get("asset") is not None:
            asset = _asset(study["asset"], sources)
            sources = _WithAsset(sources, replace(asset, model=copy.deepcopy(asset.model)))
            _put(sources.changed.model, path, value, where)
            if is_weibull_figure(asset.model, path):
                raise InvalidInput.at(
                    where, f"{BELIEF_IS_OF_ONE_LIFE}; sweep a `model` in place of the asset"
                )
        else:
            study["model"] = _document(study.get("model"), sources, "model")
            _put(study["model"], path, value, where)
    _check_type(study)  # A value may have changed it.
    try:
        with inside("study"):
            return prepare_study(study, sources)
    except InvalidInput as error:
        if error.flaws == _flaws_of(asked.study, sources):
            raise
        at = pointer("values", position)
        raise InvalidInput(
            Flaw(at, f"With this value, {flaw.pointer}: {flaw.detail}") for flaw in error.flaws
        ) from None


def _check_type(study: Json) -> None:
    if study.get("type") not in _SWEPT_TYPES:
        raise InvalidInput.at("/study/type", f"Must be one of: {listing(_SWEPT_TYPES)}")


def _changes(position: int, asked: SweepRequest) -> list[tuple[str, Any, str]]:
    """The changes at one point: each path, its value, and the pointer to the path in the request."""
    value = asked.values[position]
    try:
        json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        raise InvalidInput.at(pointer("values", position), "Must be JSON, with finite numbers") from None
    if isinstance(asked.parameter, str):
        return [(asked.parameter, value, "/parameter")]
    if not isinstance(value, list) or len(value) != len(asked.parameter):
        raise InvalidInput.at(
            pointer("values", position), f"Must be a list of {len(asked.parameter)}, one for each parameter"
        )
    return [(path, value[n], pointer("parameter", n)) for n, path in enumerate(asked.parameter)]


def _flaws_of(study: Json, sources: Sources) -> tuple[Flaw, ...]:
    """The flaws that the study has before any value is put into it."""
    try:
        with inside("study"):
            prepare_study(study, sources)
    except InvalidInput as error:
        return error.flaws
    return ()


def _base(study: Json, sources: Sources) -> object:
    return study.get("model") if study.get("asset") is None else _asset(study["asset"], sources).model


def _asset(asset_id: object, sources: Sources) -> AssetNow:
    if not isinstance(asset_id, str):
        raise InvalidInput.at("/study/asset", "Must be an asset's id")
    with inside("study"):
        return resolve_asset(asset_id, sources)


def _document(model: object, sources: Sources, field: str) -> Json:
    """A copy of a model's document, which the sweep may change."""
    try:
        document = sources.model(model) if isinstance(model, str) else model
    except NotFound as error:
        raise InvalidInput.at(f"/study/{field}", str(error), error.code) from None
    if not isinstance(document, dict):
        raise InvalidInput.at(f"/study/{field}", "Must be a model's name or a whole document")
    return copy.deepcopy(document)


def _put(part: Any, path: str, value: object, where: str) -> None:
    """Set the value at a dotted path. The last field may be absent so far, and a name may hold dots."""
    while True:
        names = list(part) if isinstance(part, dict) else list(map(str, range(len(part))))
        name = max((name for name in names if f"{path}.".startswith(f"{name}.")), key=len, default=None)
        if name is None and (isinstance(part, list) or "." in path or not path):
            raise InvalidInput.at(
                where, f"There is no {path.partition('.')[0]!r} here; there is: {listing(names)}"
            )
        key = path if name is None else int(name) if isinstance(part, list) else name
        if name in (None, path):
            part[key] = copy.deepcopy(value)
            return
        part, path = part[key], path.removeprefix(f"{name}.")
        if not isinstance(part, dict | list):
            raise InvalidInput.at(where, f"{name} is a single value, so it has no {path!r}")
