"""What the studies of a system answer. In a cost, `repair` is preventive work and `failure` corrective."""

from typing import Literal

from pydantic import Field

from wearcast.compute.study import Result
from wearcast.planning.results import Choice, Counts, EvaluateResult, FamilyResult, OptimizeResult
from wearcast.planning.system.lives import Readings


class SystemCounts(Counts):
    """`repairs` are preventive and corrective. `failures` are steps with a corrective repair."""

    repairs_std_error: float
    preventive_repairs: float
    corrective_repairs: float


class Spares(Result):
    """So many parts are enough for 5%, 50%, … of lives."""

    p05: int
    p50: int
    p90: int
    p95: int
    p99: int


class ComponentRepairs(Result):
    """The expected number of repairs of one component in a life."""

    repairs: float
    preventive: float
    corrective: float
    cost: float
    quantiles: Spares


class SystemEvaluateResult(EvaluateResult):
    readings: Readings
    counts: SystemCounts
    components: dict[str, ComponentRepairs]


class Difference(Result):
    """The mean cost of `second` less that of `first`."""

    first: str
    second: str
    difference: float
    std_error: float
    p_value: float = Field(description="Adjusted for the number of pairs")
    significant: bool


class Comparison(Result):
    """Which families' winners differ in mean cost."""

    test: Literal["paired_t_holm", "anova_tukey", "welch_games_howell"]
    level: float
    p_value: float = Field(description="Of the hypothesis that all means are equal")
    equal_variances_p_value: float | None = Field(description="Bartlett's, for independent lives")
    pairs: list[Difference]
    groups: list[list[str]] = Field(description="Cheapest first. No two in one group differ significantly")


class SystemChoice(Choice):
    counts: SystemCounts
    components: dict[str, ComponentRepairs]


class SystemFamilyResult(SystemChoice, FamilyResult):
    pass


class SystemOptimizeResult(OptimizeResult):
    readings: Readings
    best: SystemChoice
    families: list[SystemFamilyResult]  # type: ignore[assignment]
    comparison: Comparison | None = Field(description="Null for a single family")
