"""Fleets as a plant has them: of many ages, with a year of history, and with work due on some."""

import random
import tempfile
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import make_url, text

from benchmarks.report import progress
from benchmarks.shifted import ShiftedClock
from benchmarks.timing import empty_database
from tests.random_models import changed
from tests.serving import RISK_BASED, Service, served_process
from wearcast.histories.instants import SECOND, Instant, format_time, parse_time
from wearcast.sensors.summary_features import count_features
from wearcast.store import tables
from wearcast.store.database import Database

START = parse_time("2025-06-15T12:00:00Z")
MONTH = 30 * 86_400 * SECOND
_TREES, _DEPTH = 200, 3


class Point(NamedTuple):
    asset: str
    channel: str
    time: Instant
    value: float


def as_samples(points: Sequence[Point]) -> dict[str, object]:
    fields = ({"asset": a, "channel": c, "time": format_time(t), "value": v} for a, c, t, v in points)
    return {"samples": list(fields)}


class Design(NamedTuple):
    """A kind of asset. `read` gives its channels' values from its damage index and the time."""

    models: Sequence[dict[str, object]]
    read: Callable[[float, Instant], dict[str, float]] = lambda index, _: {"shm": index}


def _learned_summary() -> dict[str, object]:
    """Of the size that a fit learns from three channels. Its trees are random, which costs the same."""
    chance, inner, leaves = np.random.default_rng(0), _TREES * (2**_DEPTH - 1), _TREES * 2**_DEPTH
    trees = {
        "count": _TREES,
        "feature": [*chance.integers(count_features(3, 1), size=inner).tolist(), *[0] * leaves],
        "child": [*range(_TREES, inner + leaves, 2), *[0] * leaves],
        "value": [*chance.normal(size=inner).tolist(), *(chance.normal(0.2, 2, leaves) / _TREES).tolist()],
    }
    channels = [{"name": name, "known_range": [-9, 9], "loading": 0.8} for name in ("x", "y", "z")]
    fields = {"channels": channels, "indices": [[1, 1, 1]], "trees": trees, "reading_range": [0, 1]}
    return {"mean_life": 240, "late_after": 1000, **fields}


def _blades(**changes: object) -> list[dict[str, object]]:
    return [changed("blade-shm", {path.replace("__", "."): value for path, value in changes.items()})]


DESIGNS = {
    "plain": Design(_blades()),
    "models": Design([_blades(deterioration__mean_steps_to_failure=200 + n / 2)[0] for n in range(200)]),
    "gates": Design(
        _blades(monitors__shm__only_when={"channel": "rpm", "at_least": 500}),
        lambda index, _: {"shm": index, "rpm": 0 if round(1e4 * index) % 10 == 0 else 900},
    ),
    "counters": Design(
        _blades(usage={"channel": "hours", "type": "counter", "per_step": 600}),
        lambda index, time: {"shm": index, "hours": round(600 * (13 + (time - START) / MONTH), 4)},
    ),
    "scores": Design(_blades(monitors__shm__latest_only=True)),
    "summaries": Design(
        _blades(
            monitors__shm__latest_only=True,
            monitors__shm__valid_range=None,
            monitors__shm__summary=_learned_summary(),
        ),
        lambda index, _: {"x": index, "y": -index, "z": round(index / 2, 4)},
    ),
}


class Fleet:
    """Assets called NAME-0, NAME-1 and so on, each with its own date and its own state of damage."""

    def __init__(self, service: Service, name: str, size: int, design: Design = DESIGNS["plain"]) -> None:
        self.ids, self._design, self._chance = [f"{name}-{n}" for n in range(size)], design, random.Random(0)
        ages = [self._chance.randrange(400, 4_000) for _ in self.ids]  # In days
        self._levels = [age / 9_000 * self._chance.random() ** 2 for age in ages]
        for number, model in enumerate(design.models):
            service.ok("PUT", f"/v1/models/{name}-{number}", model)
        entries = [
            {
                "id": asset,
                "model": f"{name}-{number % len(design.models)}",
                "commissioned_at": f"{date(2025, 6, 15) - timedelta(ages[number])}T00:00:00Z",
                "strategy": RISK_BASED,
            }
            for number, asset in enumerate(self.ids)
        ]
        service.ok("POST", "/v1/assets", {"assets": entries})
        times = [START - 600 * SECOND - months * MONTH for months in range(12, -1, -1)]
        history = [point for time in times for point in self.poll(time)]
        assert not service.ok("POST", "/v1/samples", as_samples(history))["rejected"]

    def poll(self, time: Instant, numbers: Sequence[int] | None = None) -> list[Point]:
        """What the assets with these numbers read at an instant; by default all."""
        return [
            Point(self.ids[number], channel, time, value)
            for number in (range(len(self.ids)) if numbers is None else numbers)
            for index in [round(self._chance.gauss(self._levels[number % len(self._levels)], 0.08), 4)]
            for channel, value in self._design.read(index, time).items()
        ]

    def multiply(self, url: str, size: int) -> None:
        """Copy the fleet inside its database, where it must be alone, until it has this size."""
        originals, name = len(self.ids), self.ids[0].removesuffix("0")
        copy_assets(url, originals, size, f"'{name}' || (key - 1 + {{offset}})")
        self.ids += [f"{name}{n}" for n in range(originals, size // originals * originals)]


def copy_assets(url: str, originals: int, size: int, new_id: str) -> None:
    """Copy the assets with the keys 1 to `originals`. `new_id` is SQL, with `{offset}` added to the key."""
    kept_apart = (tables.changes, tables.advice, tables.deliveries, tables.outbox, tables.orders)
    owned = [t for t in tables.metadata.sorted_tables if "asset_key" in t.c and t not in kept_apart]
    copied = [tables.assets, *owned]
    with closing(Database(url)) as database, database.write() as connection:
        for table in copied:  # Apart, or finding them in the growing table would take most of the time
            connection.execute(text(f"CREATE TEMPORARY TABLE original_{table} AS SELECT * FROM {table}"))
        for offset in progress(range(originals, size - originals + 1, originals), f"Copying to {size:,}"):
            moved = {"key": f"key + {offset}", "asset_key": f"asset_key + {offset}"}
            moved["id"] = new_id.format(offset=offset)
            for table in copied:
                names = [column.name for column in table.c if column is not tables.events.c.id]
                rows = f"SELECT {', '.join(moved.get(name, name) for name in names)} FROM original_{table}"
                connection.execute(text(f"INSERT INTO {table} ({', '.join(names)}) {rows}"))
        if not database.is_sqlite:  # As autovacuum would have, had the fleet grown slowly
            connection.execute(text(f"ANALYZE {', '.join(map(str, copied))}"))


class Site(ExitStack):
    """An empty database, and a clock that begins at `START` for the programs that run on it."""

    def __init__(self, postgres: bool) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.url = self.enter_context(empty_database(postgres))
        self.clock = ShiftedClock(self.folder / "clock")
        self.clock.set(START)

    def own_url(self) -> str:
        """For one program. PostgreSQL tells its connections by their name."""
        url = make_url(self.url)
        if url.get_backend_name() != "sqlite":
            url = url.update_query_dict({"application_name": uuid.uuid4().hex})
        return url.render_as_string(hide_password=False)

    @contextmanager
    def serving(self, program: Sequence[str] | None = None, **settings: object) -> Iterator[Service]:
        url = self.own_url()
        with served_process(url, program=program or self.clock.program, **settings) as service:
            service.database_url = url
            yield service
