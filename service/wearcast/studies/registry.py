"""Every type of study. A new type also needs a table in `cli.study_tables` and a view in `web.studies`."""

from typing import Literal, NamedTuple


class Handler(NamedTuple):
    """How one type of study is done for one kind of model.

    Each field is a `module:attribute`. It is imported when first needed, so that the server starts
    without the numerical libraries.
    """

    prepare: str  # (request, sources) -> Study. It raises InvalidInput with pointers into the request.
    request: str  # The documents of the request and of the result, for OpenAPI
    result: str
    other_results: tuple[str, ...] = ()  # The forms that some field of the request asks for
    # What stands in for `prepare` before a request is queued, if that could take long. See `checking`.
    check: str | None = None
    outline: str | None = None  # Likewise, for a request whose events have been taken out
    local: str | None = None  # What stands in for it where the study holds no one else up


class StudyType(NamedTuple):
    """An entry of STUDY_TYPES, whose key is the request's `type`."""

    component: Handler
    system: Handler | None = None  # Without one, a request for a system is refused.
    subject: Literal["model", "histories", "fleet", "inner study"] = (
        "model"  # What a list of studies names it by
    )
    sweepable: bool = True  # A sweep may repeat it.


_SWEEP = Handler(
    "wearcast.studies.sweep:prepare",
    "wearcast.studies.sweep:SweepRequest",
    "wearcast.studies.sweep:SweepResult",
    check="wearcast.studies.sweep:check",
)
STUDY_TYPES = {
    "evaluate": StudyType(
        component=Handler(
            "wearcast.planning.component.evaluate:prepare",
            "wearcast.planning.component.evaluate:EvaluateRequest",
            "wearcast.planning.results:EvaluateResult",
        ),
        system=Handler(
            "wearcast.planning.system.evaluate:prepare",
            "wearcast.planning.system.evaluate:SystemEvaluateRequest",
            "wearcast.planning.system.results:SystemEvaluateResult",
        ),
    ),
    "optimize": StudyType(
        component=Handler(
            "wearcast.planning.component.optimize:prepare",
            "wearcast.planning.component.optimize:OptimizeRequest",
            "wearcast.planning.results:OptimizeResult",
            ("wearcast.planning.results:LimitedOptimizeResult",),
        ),
        system=Handler(
            "wearcast.planning.system.optimize:prepare",
            "wearcast.planning.system.optimize:SystemOptimizeRequest",
            "wearcast.planning.system.results:SystemOptimizeResult",
        ),
    ),
    "policy": StudyType(
        component=Handler(
            "wearcast.planning.policies.study:prepare",
            "wearcast.planning.policies.documents:PolicyRequest",
            "wearcast.planning.policies.documents:PolicyResult",
            ("wearcast.planning.policies.documents:LimitedPolicyResult",),
        )
    ),
    "fit": StudyType(
        component=Handler(
            "wearcast.backtests.fits:prepare",
            "wearcast.learning.request:FitRequest",
            "wearcast.learning.result:FitResult",
            check="wearcast.backtests.fits:check",
            outline="wearcast.backtests.fit_work:outline",
            local="wearcast.backtests.fits:prepare_any_size",
        ),
        subject="histories",
        sweepable=False,
    ),
    "backtest": StudyType(
        component=Handler(
            "wearcast.backtests.study:prepare",
            "wearcast.backtests.request:BacktestRequest",
            "wearcast.compute.backtest_result:BacktestResult",
        ),
        subject="histories",
        sweepable=False,
    ),
    "plan": StudyType(
        component=Handler(
            "wearcast.planning.fleet.study:prepare",
            "wearcast.planning.fleet.documents:PlanRequest",
            "wearcast.planning.fleet.documents:PlanResult",
        ),
        subject="fleet",
        sweepable=False,
    ),
    "sweep": StudyType(component=_SWEEP, system=_SWEEP, subject="inner study", sweepable=False),
}
