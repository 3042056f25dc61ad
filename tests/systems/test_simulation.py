import numpy as np
import pytest

from tests.systems.live import Live
from tests.systems.networks import random_system, worn_air_heater
from wearcast.decisions.system.strategies import compile_system_strategy
from wearcast.inference.system import filter as bayes
from wearcast.models.catalogue import load_model
from wearcast.planning.system import lives as simulation
from wearcast.planning.system.beliefs import SharedBeliefs, UnreadBeliefs
from wearcast.planning.system.lives import SystemLives, SystemScenario
from wearcast.planning.system.world import TrueStates

STRATEGIES = [
    {"select": {"method": "REL", "measure": "wp", "weight": "cost"}},
    {"select": {"method": "FEM", "measure": "wp"}, "preventive": {"rule": "interval", "steps": 3}},
    {"select": {"method": "REM"}, "preventive": {"rule": "since_last_repair", "steps": 2}, "tabu_steps": 9},
    {"preventive": {"rule": "reliability", "below": 0.99}},
    {"look_ahead": {"horizon_steps": 10, "alarm_cost": 200_000}},
]


def diaries(model, strategy, count, monkeypatch):
    """What each simulated life's belief was told, in order, and the repairs that the life was charged."""
    told = [[] for _ in range(count)]

    class Recorded(SharedBeliefs):
        def advance(self):
            super().advance()
            for diary in told:
                diary.append(("advance", None))

        def observe(self, lives, outcomes):
            super().observe(lives, outcomes)
            for life, outcome in zip(lives, outcomes, strict=True):
                told[life].append(("read", model.outcomes[outcome]))

        def repair(self, lives, part):
            super().repair(lives, part)
            for life in lives:
                told[life].append(("repair", model.part_names[part]))

    monkeypatch.setattr(simulation, "SharedBeliefs", Recorded)
    compiled = compile_system_strategy(model, strategy)
    work = SystemLives(
        SystemScenario(model, model, "used"), compiled, count, np.random.SeedSequence(0)
    ).simulate()
    return zip(told, work.repairs.transpose(1, 0, 2), strict=True)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("document", [worn_air_heater(), random_system(1), random_system(3)])
def test_a_live_asset_is_advised_to_do_what_a_simulated_life_does(document, strategy, monkeypatch):
    model, corrective = load_model(document), 0
    for diary, charged in diaries(model, strategy, 6, monkeypatch):
        live, advised, barred = Live(document, strategy), np.zeros_like(charged), set()
        for entry, name in diary:
            if entry == "read":
                advice = live.read(name).advice()
            elif entry == "repair":
                assert advice.component == name
                advised[int(advice.action == "corrective_repair"), model.part_names.index(name)] += 1
                barred |= {name, *(one["component"] for one in advice.ranking if not one["eligible"])}
                live.repair(name)
            else:  # A life leaves an alarm standing only when it has no component left to try.
                exhausted = advice.action == "corrective_repair" and barred == set(model.part_names)
                assert advice.action == "none" or exhausted
                live, barred = live.go_to(live.step + 1), set()
        assert advised.tolist() == charged.tolist()
        corrective += charged[1].sum()
    assert corrective > 0


@pytest.mark.parametrize("seed", range(6))
def test_true_states_are_distributed_as_the_filter_predicts(seed):
    model, lives = load_model(random_system(seed)), np.arange(20_000)
    belief = bayes.initial_belief(model)
    world = TrueStates(model, belief, len(lives), np.random.SeedSequence(seed))
    for part in range(4):
        world.advance(), world.advance(), world.repair(lives, part)
        belief = bayes.repair(bayes.wait(belief, 2, model), model.parts[part], model)
        likelihood = world.likelihood(lives)
        gaps = np.abs(likelihood.mean(axis=0) - model.likelihood @ belief)
        assert (gaps <= 4 * likelihood.std(axis=0) / len(lives) ** 0.5 + 1e-12).all()


@pytest.mark.parametrize("document", ["air-heater", random_system(0, 7), *map(random_system, range(5))])
def test_beliefs_kept_block_by_block_equal_the_joint_one(document):
    model, lives = load_model(document), np.arange(3)
    weights = np.random.default_rng(0).random((2, model.size))
    unread, joint = UnreadBeliefs(model, 3), SharedBeliefs(model, bayes.initial_belief(model), 3)
    for part in range(len(model.parts)):
        for beliefs in (unread, joint):
            beliefs.advance()
            beliefs.repair(lives[part % 3 :], part)
        assert unread.means(lives, weights) == pytest.approx(joint.means(lives, weights), abs=1e-12)
