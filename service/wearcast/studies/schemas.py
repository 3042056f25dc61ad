"""Every type of request and result, for the OpenAPI document. Nothing else imports this."""

from wearcast.learning.request import FitRequest
from wearcast.learning.result import FitResult
from wearcast.planning.component.evaluate import EvaluateRequest
from wearcast.planning.component.optimize import OptimizeRequest
from wearcast.planning.policies.documents import PolicyRequest, PolicyResult
from wearcast.planning.results import EvaluateResult, OptimizeResult
from wearcast.planning.sweep import SweepRequest, SweepResult
from wearcast.planning.system.evaluate import SystemEvaluateRequest
from wearcast.planning.system.optimize import SystemOptimizeRequest
from wearcast.planning.system.results import SystemEvaluateResult, SystemOptimizeResult

StudyRequest = (
    EvaluateRequest
    | OptimizeRequest
    | PolicyRequest
    | SystemEvaluateRequest
    | SystemOptimizeRequest
    | SweepRequest
    | FitRequest
)
StudyResult = (
    EvaluateResult
    | OptimizeResult
    | PolicyResult
    | SystemEvaluateResult
    | SystemOptimizeResult
    | SweepResult
    | FitResult
    | None
)
