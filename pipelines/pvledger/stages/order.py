"""Only for copies of release 0.1's DAG file, which import this. The steps are in runner/order.py."""

from pvledger.runner.order import STEPS

STEP_NAMES = tuple(STEPS)
PUBLISHES = {name: step.publishes for name, step in STEPS.items()}
BY_PERIOD, BY_SITES = ([name for name in STEPS if STEPS[name].divided_by == by] for by in ("period", "sites"))
