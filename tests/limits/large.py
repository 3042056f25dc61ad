"""Models near the limits of size."""

from tests.random_models import changed


def chain(states, rates=1, life=1e5, **more):
    """A progressive model, with the monitor of blade-shm and no inspections."""
    damage = {"states": [f"s{n}" for n in range(states)]}
    law = {
        "type": "progressive",
        "mean_steps_to_failure": life,
        "rate_factors": [1 + rate / rates for rate in range(rates)],
        "prior": [1 / rates] * rates,
    }
    return changed("blade-shm", {"damage": damage, "deterioration": law, "inspections": {}, **more})


def crack(bins, rates, **more):
    """The main bearing by days."""
    days = {"step": "P1D", "lifetime_steps": 3650, "deterioration.cycles_per_step": 2750}
    sizes = {"damage.bins.count": bins, "deterioration.rate_classes": rates}
    return changed("main-bearing", days | sizes | more)
