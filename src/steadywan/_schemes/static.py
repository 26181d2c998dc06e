"""`static`: the best fixed split in hindsight, against which regret is measured."""

from steadywan._model.problem import Problem
from steadywan._schemes.optimum import cheapest_schedule
from steadywan._schemes.scheme import Hindsight


def best_static(problem: Problem, solver: str, gap: float | None) -> Hindsight:
    """Each flow keeps its split for as long as the same tunnels of it are live."""
    return cheapest_schedule(problem, solver, gap, static=True)
