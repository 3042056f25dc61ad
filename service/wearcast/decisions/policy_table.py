"""A policy as numbers, and the format in which it is stored.

For each step and choice it has a few cost vectors (α-vectors). Each gives, for every working state,
the expected cost of the remaining life under one plan that begins with that choice. A choice's
expected cost at a belief is the least of its vectors' means.

The choices are numbered: no work, each repair, each inspection. So those that are left once an
inspection has been made or declined come first. To choose a repair with a lead time is to call for it.
"""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats, Floats32, Ints, pack, unpack
from wearcast.histories.instants import Instant, format_time, parse_time
from wearcast.models.component.model import ComponentModel

NO_WORK = 0
FORMAT = "wearcast-policy"
VERSION = 1
SINGLE_ROUNDING = 1e-4  # Well above the relative error of a mean in single precision


class KeptLimit(NamedTuple):
    """The limit on risk that a policy was solved for."""

    per_year: float
    is_priced: bool  # Whether the vectors include a price on risk. The limit may hold without one.
    repeats_from: int = 0  # The first of the table's steps that serve for an asset outside them


@dataclass(frozen=True, eq=False)
class PolicyTable:
    model_fingerprint: str
    commissioned_at: Instant  # Of the life that was planned; it tells each step's season
    vectors: Floats32  # [vector, rate × working damage × sensitivity], discounted to their own step
    starts: Ints  # [step, choice + 1]: where each choice's vectors begin, and where the last one's end
    first_step: int = 0  # The asset's step for which the table's step 0 was planned
    limit: KeptLimit | None = None

    @property
    def steps(self) -> range:
        """The asset's steps that were planned for. The table numbers them from 0."""
        return range(self.first_step, self.first_step + len(self.starts))

    def costs(self, step: int, beliefs: Floats | Floats32) -> Floats:
        """[belief, choice]: the expected costs, for beliefs [belief, working state]."""
        starts = self.starts[step]
        means = self.vectors[starts[0] : starts[-1]] @ beliefs.T
        least: Floats = np.minimum.reduceat(means, starts[:-1] - starts[0]).T
        return least

    def costs_of_each(self, steps: Ints, beliefs: Floats) -> Floats:
        """As `costs` to the last bit, for beliefs [belief, rate, damage, sensitivity] and their steps."""
        order = steps.argsort(kind="stable")
        columns = beliefs[order, :, :-1].reshape(len(beliefs), -1, 1)
        distinct, firsts = (one.tolist() for one in np.unique(steps[order], return_index=True))
        costs = np.empty((len(beliefs), self.starts.shape[1] - 1))
        for step, first, end in zip(distinct, firsts, [*firsts[1:], len(steps)], strict=True):
            means = self.vectors_by_step[step] @ columns[first:end]
            costs[order[first:end]] = np.minimum.reduceat(means[..., 0], self.offsets[step], axis=1)
        return costs

    def may_call_for_work(self, steps: Sequence[int], beliefs: Floats) -> list[int]:
        """The places in `steps` at which work is the cheapest choice, and some at which it nearly is.

        `beliefs` [place, rate, damage, sensitivity] has one for each. In single precision, this is quick.
        """
        rows = beliefs[:, :, :-1].astype(np.float32).reshape(len(beliefs), -1)
        starts, blocks = self.starts[steps], self.vectors_by_step
        means = np.concatenate([blocks[step].dot(row) for step, row in zip(steps, rows, strict=True)])
        offsets = (starts[:, -1] - starts[:, 0]).cumsum() - starts[:, -1]
        idle, work = np.minimum.reduceat(means, (starts[:, :2] + offsets[:, None]).ravel()).reshape(-1, 2).T
        places: list[int] = np.flatnonzero(work <= idle + SINGLE_ROUNDING * np.abs(idle)).tolist()
        return places

    @cached_property
    def vectors_by_step(self) -> list[Floats32]:
        return [self.vectors[first:end] for first, end in self.starts[:, [0, -1]].tolist()]

    @cached_property
    def offsets(self) -> Ints:
        """[step, choice]: where its vectors begin among the step's."""
        return self.starts[:, :-1] - self.starts[:, :1]

    def dump(self) -> bytes:
        fields = {
            "format": FORMAT,
            "version": VERSION,
            "model": self.model_fingerprint,
            "commissioned_at": format_time(self.commissioned_at),
        }
        later = {"first_step": self.first_step} if self.first_step else {}
        limited = {"limit": self.limit._asdict()} if self.limit else {}
        return pack(fields | later | limited, {"starts": self.starts, "vectors": self.vectors})

    @classmethod
    def load(cls, stored: bytes) -> "PolicyTable":
        """Raises ValueError if this version of wearcast can't read it."""
        fields, arrays = unpack(stored)
        if not isinstance(fields, dict) or fields.get("format") != FORMAT:
            raise ValueError("These bytes are not a policy")
        if fields["version"] != VERSION:
            raise ValueError(f"It has format version {fields['version']}, and only {VERSION} is known")
        planned_for = fields["model"], parse_time(fields["commissioned_at"])
        limit = KeptLimit(**fields["limit"]) if "limit" in fields else None
        return cls(*planned_for, arrays["vectors"], arrays["starts"], fields.get("first_step", 0), limit)


def fingerprint(model: ComponentModel) -> str:
    """A digest of the model, which ties a stored policy to it.

    It rests on nothing that a later release may change, such as a default or the order of fields. The order
    of the methods counts, since the choices are numbered by it.
    """
    written = {name: value for name, value in model.document.as_json().items() if name != "description"}
    text = json.dumps([written, list(model.repairs), list(model.inspections)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def working_states(belief: Floats) -> Floats:
    """A belief [rate, damage, sensitivity] as one row of the kind that a table takes."""
    return belief[:, :-1].reshape(1, -1)
