"""The unions of all requests and of all results. Only the OpenAPI document imports this module."""

from functools import reduce
from operator import or_
from pkgutil import resolve_name

from wearcast.studies.registry import STUDY_TYPES

_HANDLERS = [handler for one in STUDY_TYPES.values() for handler in (one.component, one.system) if handler]

StudyRequest = reduce(or_, (resolve_name(handler.request) for handler in _HANDLERS))
StudyResult = reduce(or_, (resolve_name(handler.result) for handler in _HANDLERS)) | None
