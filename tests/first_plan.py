"""Compiles the kernel of plans, by making the smallest: python -m tests.first_plan"""

import gc

from wearcast import builtin_document, run_study

if __name__ == "__main__":
    gc.disable()
    fleet = [{"model": builtin_document("blade-alarms") | {"lifetime_steps": 2}, "count": 1}]
    run_study({"type": "plan", "fleet": fleet, "lifetimes": 32}, threads=1)
