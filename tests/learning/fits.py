"""Short ways to prepare and run a fit."""

from wearcast.learning.em.expectation import Examination
from wearcast.learning.starts.from_model import draft_from_model
from wearcast.studies.local import LocalSources, run_study
from wearcast.studies.prepare import prepare


def fit(histories, workers=1, **request):
    return run_study({"type": "fit", "histories": histories, **request}, workers=workers)


def quick_fit(histories, **request):
    return fit(histories, **{"validation_folds": 0, "starts": 1} | request)


def prepared(histories, **request):
    return prepare({"type": "fit", "histories": histories, **request}, LocalSources())


def examined(histories, model, fixed=("deterioration", "monitors", "inspections")):
    """The fleet, its examination, and the draft of a model; by default one that is the model itself."""
    study = prepared(histories, model=model, fixed=list(fixed))
    draft = draft_from_model(study.origin, study.fleet)
    return study.fleet, Examination(study.fleet, draft), draft


def codes(result):
    return {warning["code"] for warning in result["warnings"]}
