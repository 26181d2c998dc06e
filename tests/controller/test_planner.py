import subprocess
import sys

from steadywan._state.create import create_state
from tests.instances import random_problem

# In a new process, where no other test has loaded a kernel.
_COUNT_KERNELS = """
import gc, sys
from pathlib import Path
import numpy as np
from numba.core.dispatcher import Dispatcher
from steadywan._controller.planner import Planner

def loaded():
    return sum(len(each.overloads) for each in gc.get_objects() if issubclass(type(each), Dispatcher))

planner = Planner(Path(sys.argv[1]), observe=False)
planner.warm_up()
warm, facts, rng = loaded(), planner.overview(), np.random.default_rng(0)
for turn in range(8):
    down = rng.choice(facts.network.link_count, turn, replace=False).tolist()
    for measured in (None, rng.exponential(30, facts.flow_count)):
        update = planner.plan(measured, 60, down, ["n1"][: turn % 2])
        for phase in range(len(update.phases)):
            planner.record(phase, None)
print(warm, loaded())
"""


def test_after_the_warm_up_no_decision_waits_for_the_compiler(tmp_path):
    create_state(tmp_path / "state.db", random_problem(3, nodes=8).network)
    command = [sys.executable, "-c", _COUNT_KERNELS, tmp_path / "state.db"]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    warm, later = map(int, run.stdout.split())
    assert warm == later > 0
