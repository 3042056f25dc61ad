"""Running a study in this process, with no server or database."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator, MutableMapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from wearcast.compute.runners import Runner
from wearcast.compute.study import AssetNow, AssetPast, Selection, Study
from wearcast.documents import Json
from wearcast.errors import NotFound
from wearcast.histories.instants import SECOND, Instant
from wearcast.models.catalogue import builtin_document
from wearcast.studies.cluster import dask_executor
from wearcast.studies.prepare import prepare_locally


@dataclass(frozen=True)
class LocalSources:
    """The built-in models, and the policies that the caller holds."""

    policies: MutableMapping[str, bytes] = field(default_factory=dict)

    def model(self, name: str) -> Json:
        return builtin_document(name)

    def asset(self, asset_id: str) -> AssetNow:
        raise NotFound("A live asset is known only to its server; send the study there")

    def history(self, asset_id: str) -> AssetPast:
        raise NotFound("A live asset is known only to its server; send the study there")

    def policy(self, policy_id: str) -> bytes:
        if policy_id not in self.policies:
            raise NotFound(f"No policy has the id {policy_id!r}", code="unknown_policy")
        return self.policies[policy_id]

    def select(self, selection: Selection) -> list[str]:
        raise NotFound("Live assets are known only to their server; send the study there")

    def now(self) -> Instant:
        return int(time.time()) * SECOND


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_prepared(
    study: Study,
    study_id: str | None,
    report: Callable[[float], None],
    threads: int | None = None,
    scheduler: str | None = None,
) -> tuple[Json, dict[str, bytes]]:
    """Run a study. Returns its result, and its policies by id; the first policy takes `study_id`."""
    policies: dict[str, bytes] = {}

    def keep_policy(policy: bytes) -> str:
        if study_id is None:
            policy_id = hashlib.sha256(policy).hexdigest()[:16]
        else:
            policy_id = f"{study_id}-{len(policies) + 1}" if policies else study_id
        policies[policy_id] = policy
        return policy_id

    # The study spreads its work itself; threads inside BLAS would only compete with that.
    with (
        dask_executor(scheduler) if scheduler else _threads(threads) as (executor, workers),
        threadpool_limits(1),
    ):
        began = time.monotonic()
        runner = Runner(executor, workers, report, lambda: time.monotonic() - began, keep_policy)
        return study.run(runner), policies


def run_study(
    request: Json,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    policies: MutableMapping[str, bytes] | None = None,
) -> Json:
    """The `result` of a study request. Raises InvalidInput if the request can't work.

    By default there is one thread for each core. `progress` is called with
    numbers from 0 to 1. A policy study puts its policy into `policies`, where a later request finds it.
    """
    policies = {} if policies is None else policies
    result, found = run_prepared(
        prepare_locally(request, LocalSources(policies)), None, progress or (lambda _: None), threads
    )
    policies.update(found)
    return result


@contextmanager
def _threads(count: int | None) -> Iterator[tuple[Executor, int]]:
    count = count or available_cores()
    with ThreadPoolExecutor(count) as executor:
        yield executor, count
