"""Histories drawn from a component model, as a fleet's records would hold them."""

from functools import partial

import numpy as np

from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_time, parse_time
from wearcast.models.catalogue import load_model
from wearcast.sensors.categorical import CategoricalSensor
from wearcast.sensors.damage_index import DamageIndex

COMMISSIONED = "2000-01-01T00:00:00Z"


def simulate(model, assets, seed, *, steps=None, inspect_every=12, repair_at=None, samples=None, pace=None):
    """Each asset is watched for `steps`, by default the model's lifetime, and repaired after a failure.

    The first inspection method is used every so many steps. An outcome of `repair_at` or worse brings
    the first repair method. An index sends `samples` a step, by default as many as its model assumes.
    For a model with `usage`, `pace(rng, asset)` draws a step's use as a multiple of the usual.
    """
    model = load_model(model)
    rng = np.random.default_rng(seed)
    plan = steps or model.lifetime_steps, inspect_every, repair_at, samples
    return [
        _Asset(model, rng, pace and partial(pace, rng, number)).history(f"asset-{number}", *plan)
        for number in range(assets)
    ]


def first_lives(model, assets, seed=0, **options):
    """As `simulate`, with each history cut at its first failure."""
    histories = simulate(model, assets, seed, **options)
    for history in histories:
        types = [event["type"] for event in history["events"]]
        if "failure" in types:
            del history["until"], history["events"][types.index("failure") + 1 :]
    return histories


class _Asset:
    def __init__(self, model, rng, pace):
        self.model, self.rng, self.events = model, rng, []
        self.pace, self.meter = pace, 0.0
        self.calendar = Calendar(parse_time(COMMISSIONED), model.step)
        self.rate, self.damage = self.draw(model.rate_prior), self.draw(model.initial)
        self.sensitivity = self.draw(model.sensitivity_prior)

    def history(self, name, steps, inspect_every, repair_at, samples):
        model = self.model
        for step in range(steps):
            if self.damage == len(model.states) - 1:
                self.repair(step, 0, model.corrective)
            for channel, monitor in model.monitors.items():
                self.report(step, channel, monitor, samples)
            if model.inspections and inspect_every and step and step % inspect_every == 0:
                self.inspect(step, repair_at)
            for _ in range(self.use(step) if self.pace else 1):
                if model.deterioration.drift is not None:
                    self.rate = self.draw(model.deterioration.drift[self.rate])
                self.damage = self.draw(model.deterioration.transitions[self.rate, self.damage])
            if self.damage == len(model.states) - 1:
                self.note("failure", step, 0.9)
        until = format_time(self.calendar.start_of(steps) - 1_000_000)
        return {"id": name, "commissioned_at": COMMISSIONED, "until": until, "events": self.events}

    def use(self, step):
        """Report the step's use, and return the number of usual steps by which the part ages in it."""
        usage, pace = self.model.document.usage, self.pace()
        value = self.meter if usage.type == "counter" else pace * usage.per_step
        self.note("sample", step, 0, channel=usage.channel, value=value)
        self.meter += pace * usage.per_step
        return int(pace) + (self.rng.random() < pace % 1)

    def report(self, step, channel, monitor, samples):
        if isinstance(monitor, CategoricalSensor):
            outcome = monitor.outcomes[self.draw(monitor.table[self.damage])]
            self.note("sample", step, 0.1, channel=channel, value=outcome)
        elif isinstance(monitor, DamageIndex):
            persistent = monitor.levels.level_of is not None
            level = (
                monitor.levels.level_of[self.sensitivity] if persistent else self.draw(monitor.levels.prior)
            )
            count = samples or monitor.samples_per_step
            mean = self.rng.normal(monitor.means[self.damage, level], monitor.step_sd)
            for number, value in enumerate(self.rng.normal(mean, monitor.noise_sd, count).round(5).tolist()):
                self.note("sample", step, 0.1 + 0.4 * number / count, channel=channel, value=value)

    def inspect(self, step, repair_at):
        method, inspection = next(iter(self.model.inspections.items()))
        sensor = inspection.sensor
        if isinstance(sensor, CategoricalSensor):
            outcome = self.draw(sensor.table[self.damage])
            self.note("inspection", step, 0.6, method=method, outcome=sensor.outcomes[outcome])
            if repair_at and outcome >= sensor.outcomes.index(repair_at):
                self.repair(step, 0.7, next(iter(self.model.repairs.values())))
        elif self.rng.random() < sensor.detection[self.damage].mean():
            size = self.rng.normal(self.model.sizes[self.damage], sensor.noise_sd)
            self.note("inspection", step, 0.6, method=method, size=size)
        else:
            self.note("inspection", step, 0.6, method=method, outcome="none")

    def repair(self, step, share, method):
        self.note("repair", step, share)
        self.damage = self.draw(method.table[self.damage])
        self.sensitivity = self.draw(self.model.sensitivity_prior)
        if method.renews_rate:
            self.rate = self.draw(self.model.rate_prior)

    def note(self, kind, step, share, **fields):
        """An event at that share of the step."""
        start, end = self.calendar.start_of(step), self.calendar.start_of(step + 1)
        time = start + int(share * (end - start)) // 1_000_000 * 1_000_000
        self.events.append({"type": kind, "time": format_time(time), **fields})

    def draw(self, probabilities):
        cumulative = probabilities.cumsum()
        return int(cumulative.searchsorted(self.rng.random() * cumulative[-1], side="right"))
