"""One method for each thing that the service does."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Literal, Self, cast

import httpx

from wearcast_client import types as t
from wearcast_client.errors import ApiError, StudyFailed
from wearcast_client.transport import Transport, path


class Client:
    """A connection to a wearcast service; threads may share it.

    A request that gets no answer in `timeout` seconds, or a 429, 502, 503 or 504, is sent up to
    `retries` times more. The pauses start near `backoff` seconds and double.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        key: str | None = None,
        timeout: float = 30.0,
        retries: int = 5,
        backoff: float = 0.5,
    ) -> None:
        if not url.lower().startswith(("http://", "https://")):
            raise ValueError(f"The URL must begin with http:// or https://, which {url!r} does not")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self._service = Transport(
            httpx.Client(base_url=url, headers=headers, timeout=timeout), retries, backoff
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._service.http.close()

    def put_model(self, name: str, document: t.Json) -> t.ModelVersion:
        return cast(t.ModelVersion, self._service.call("PUT", path("models", name), document))

    def model(self, name: str, *, version: int | None = None) -> t.ModelVersion:
        return cast(
            t.ModelVersion, self._service.call("GET", path("models", name), query={"version": version})
        )

    def models(self) -> Iterator[t.ModelVersion]:
        return self._service.items(path("models"))

    def put_asset(
        self,
        asset: str,
        *,
        model: str,
        commissioned_at: t.Time,
        strategy: t.Json,
        model_version: int | None = None,
        description: str | None = None,
        tags: Sequence[str] = (),
        if_revision: int | None = None,
    ) -> t.Asset:
        """Register or change an asset. With `if_revision`, raises a 412 if it has been changed since."""
        if isinstance(tags, str):
            raise TypeError(f"tags is a list of names, such as [{tags!r}]")
        settings = {"model": model, "strategy": strategy, "description": description, "tags": list(tags)}
        body = {**settings, "commissioned_at": commissioned_at, "model_version": model_version}
        headers = {} if if_revision is None else {"If-Match": f'"{if_revision}"'}
        try:
            return cast(t.Asset, self._service.call("PUT", path("assets", asset), body, headers=headers))
        except ApiError as error:
            # A first attempt whose answer was lost has itself moved the revision on.
            if error.status == 412 and if_revision is not None and _has(stored := self.asset(asset), body):
                return stored
            raise

    def asset(self, asset: str) -> t.Asset:
        return cast(t.Asset, self._service.call("GET", path("assets", asset)))

    def assets(
        self,
        *,
        action: t.Action | None = None,
        tag: str | None = None,
        model: str | None = None,
        search: str | None = None,
        warned: bool | None = None,
        page_size: int = 500,
    ) -> Iterator[t.Asset]:
        """The fleet, riskiest first."""
        wanted = {"action": action, "tag": tag, "model": model, "search": search, "warned": warned}
        return self._service.items(path("assets"), limit=page_size, **wanted)

    def retire_asset(self, asset: str) -> None:
        self._service.call("DELETE", path("assets", asset))

    def post_samples(
        self,
        samples: Iterable[t.Sample],
        *,
        asset: str | None = None,
        on_conflict: Literal["reject", "replace"] = "reject",
        batch_size: int = 5000,
    ) -> t.Receipt:
        """Send any number of samples, a batch at a time. Without `asset`, each sample names its own.

        A rejection's `index` counts from the first sample. A batch that had to be repeated may count
        its samples as duplicates.
        """
        if batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        url = path("samples") if asset is None else path("assets", asset, "samples")
        query = {"on_conflict": on_conflict}
        total: t.Receipt = {"accepted": 0, "duplicates": 0, "rejected": []}
        remaining, sent = iter(samples), 0
        while batch := list(islice(remaining, batch_size)):
            receipt: t.Receipt = self._service.call("POST", url, {"samples": batch}, query=query)
            total["accepted"] += receipt["accepted"]
            total["duplicates"] += receipt["duplicates"]
            total["rejected"] += [{**one, "index": sent + one["index"]} for one in receipt["rejected"]]
            if "recommendation" in receipt:
                total["recommendation"] = receipt["recommendation"]
            sent += len(batch)
        return total

    def post_inspection(
        self,
        asset: str,
        time: t.Time,
        outcome: str | None = None,
        *,
        size: float | None = None,
        method: str | None = None,
        component: str | None = None,
        note: str | None = None,
        cost: float | None = None,
        reference: str | None = None,
        links: Sequence[str] = (),
    ) -> t.Recorded:
        """Record a finding. Several findings of one method and instant each need a `reference`."""
        found = {"outcome": outcome, "size": size, "method": method, "component": component}
        return self._record(
            asset, "inspections", links, time=time, note=note, cost=cost, reference=reference, **found
        )

    def post_repair(
        self,
        asset: str,
        time: t.Time,
        *,
        method: str | None = None,
        component: str | None = None,
        note: str | None = None,
        cost: float | None = None,
        reference: str | None = None,
        links: Sequence[str] = (),
    ) -> t.Recorded:
        done = {"method": method, "component": component}
        return self._record(
            asset, "repairs", links, time=time, note=note, cost=cost, reference=reference, **done
        )

    def post_failure(
        self,
        asset: str,
        time: t.Time,
        *,
        note: str | None = None,
        cost: float | None = None,
        reference: str | None = None,
        links: Sequence[str] = (),
    ) -> t.Recorded:
        return self._record(asset, "failures", links, time=time, note=note, cost=cost, reference=reference)

    def events(
        self,
        asset: str,
        *,
        type: t.EventType | None = None,
        since: t.Time | None = None,
        until: t.Time | None = None,
        include_voided: bool = False,
        page_size: int = 1000,
    ) -> Iterator[t.Event]:
        query = {"type": type, "since": since, "until": until, "include_voided": include_voided}
        return self._service.items(path("assets", asset, "events"), limit=page_size, **query)

    def void_event(self, asset: str, event_id: int) -> None:
        self._service.call("DELETE", path("assets", asset, "events", event_id))

    def belief(self, asset: str, *, at: t.Time | None = None, joint: bool = False) -> t.Belief:
        return cast(t.Belief, self._ask(asset, "belief", at=at, joint=joint))

    def recommendation(self, asset: str, *, at: t.Time | None = None) -> t.Recommendation:
        return cast(t.Recommendation, self._ask(asset, "recommendation", at=at))

    def forecast(
        self,
        asset: str,
        *,
        steps: int | None = None,
        at: t.Time | None = None,
        usage_per_step: float | None = None,
    ) -> t.Forecast:
        """With `usage_per_step`, the forecast is for that much use, if the model ages by use."""
        return cast(
            t.Forecast, self._ask(asset, "forecast", steps=steps, at=at, usage_per_step=usage_per_step)
        )

    def history(
        self, asset: str, *, since: t.Time | None = None, at: t.Time | None = None
    ) -> Iterator[t.HistoryStep]:
        return self._service.items(path("assets", asset, "history"), since=since, at=at)

    def what_if(self, asset: str, events: Sequence[t.Json], *, at: t.Time | None = None) -> t.WhatIf:
        body = {"events": list(events), "at": at}
        return cast(t.WhatIf, self._service.call("POST", path("assets", asset, "what-if"), body))

    def start_study(self, request: t.Json) -> t.Study:
        headers = {"Idempotency-Key": uuid.uuid4().hex}  # So that a retry starts no second study
        return cast(t.Study, self._service.call("POST", path("studies"), request, headers=headers))

    def study(self, study_id: str, *, wait: float = 0) -> t.Study:
        """The study as soon as it has ended, or as it is after `wait` seconds."""
        return cast(
            t.Study, self._service.call("GET", path("studies", study_id), query={"wait": wait}, wait=wait)
        )

    def studies(self) -> Iterator[t.StudySummary]:
        """All studies, newest first."""
        return self._service.items(path("studies"))

    def cancel_study(self, study_id: str, *, remove: bool = False) -> None:
        """Cancel a study. With `remove`, it is also deleted, with its result and its policy."""
        self._service.call("DELETE", path("studies", study_id), query={"remove": remove})

    def run_study(self, request: t.Json, *, progress: Callable[[float], None] | None = None) -> t.Json:
        """Start a study and wait for its result. Raises StudyFailed if it ends without one."""
        study = self.start_study(request)
        while study["status"] in ("queued", "running"):
            study = self.study(study["id"], wait=1 if progress else 20)
            if progress:
                progress(study["progress"])
        if study["result"] is None:
            raise StudyFailed(study)
        return study["result"]

    def _record(self, asset: str, kind: str, links: Sequence[str], **fields: object) -> t.Recorded:
        if isinstance(links, str):
            raise TypeError(f"links is a list of addresses, such as [{links!r}]")
        fields["links"] = list(links) or None
        body = {name: value for name, value in fields.items() if value is not None}
        return cast(t.Recorded, self._service.call("POST", path("assets", asset, kind), body))

    def _ask(self, asset: str, question: str, **query: object) -> object:
        return self._service.call("GET", path("assets", asset, question), query=query)


def _has(stored: t.Asset, settings: t.Json) -> bool:
    """Whether the asset has these settings already."""
    wanted = {
        **settings,
        "model_version": settings["model_version"] or stored["model_version"],
        "retired_at": None,
    }
    same_start = _moment(wanted.pop("commissioned_at")) == _moment(stored["commissioned_at"])
    return same_start and wanted.items() <= stored.items()


def _moment(time: t.Time) -> datetime:
    return datetime.fromisoformat(time) if isinstance(time, str) else time
