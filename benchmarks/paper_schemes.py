"""A GEANT slot under ra, rhc and afhc, against general solvers on the same programs."""

import statistics
import sys

import numpy as np
from cvxpy import SolverError
from scipy.optimize import linprog

from benchmarks import paper_programs as programs
from benchmarks.cases import reference_case
from benchmarks.measure import print_table, seconds
from steadywan._base.settings import Settings
from steadywan._forecast.outlook import Outlook
from steadywan._inputs.forecasts import make_forecaster
from steadywan._inputs.prepare import prepare
from steadywan._schemes.catalogue import make_scheme
from steadywan._schemes.paper.prices import capacity_weight
from steadywan._schemes.scheme import Slot


def peer_seconds(name, slot, settings):
    """The solver's time alone: stating the program is not counted against it. None if it fails."""
    weight = capacity_weight(settings.capacity_weight, slot.tunnels.network)
    holding, increase = programs.prices(slot.overlay, slot.costs, slot.forecast(settings.window + 1), weight)
    # Prices near 1 suit the solvers' tolerances.
    holding, increase = holding / holding.mean(), increase / holding.mean()
    if name != "ra":
        program = programs.window_program(slot.overlay, slot.installed, holding, increase)
        return seconds(lambda: linprog(**program))
    program, _ = programs.regularised_program(
        slot.overlay, slot.installed, holding[0], increase[0], settings.epsilon
    )
    try:
        program.solve(solver="CLARABEL")
    except SolverError:
        return None
    return program.solver_stats.solve_time


def measure(name, problem, settings, peer_every):
    scheme, trace = make_scheme(name, settings), problem.traffic
    outlook = Outlook(make_forecaster(settings, problem.network, trace.slot_seconds), trace.flow_count)
    shares, ours, theirs = np.zeros(len(problem.tunnels)), [], []
    for number, demand in enumerate(trace.demand[: problem.scored.stop]):
        if number in problem.scored:
            outlook.forecast(settings.window + 1)
            overlay = problem.overlay(number)
            slot = Slot(
                installed=shares, first=not ours, overlay=overlay, costs=problem.costs, outlook=outlook
            )
            decided = []
            ours.append(seconds(lambda: decided.append(scheme.decide(slot))))  # noqa: B023
            if len(ours) % peer_every == 0:
                theirs.append(peer_seconds(name, slot, settings))
            shares = decided[0]
        outlook.observe(demand)
    solved = list(filter(None, theirs))
    return statistics.median(ours), statistics.median(solved), f"{len(solved)} of {len(theirs)}"


def main(quick):
    case = reference_case("geant", window=4, **({"slots": 16} if quick else {}))
    prepared = prepare(case.pop("network"), case.pop("traffic"), Settings.of(case))
    rows = []
    for name, peer in (("ra", "Clarabel"), ("rhc", "HiGHS"), ("afhc", "HiGHS")):
        ours, theirs, solved = measure(name, prepared.problem, prepared.settings, peer_every=16)
        rows.append([name, f"{1e3 * ours:.3f}", peer, solved, f"{1e3 * theirs:.1f}", f"{theirs / ours:.0f}"])
    print_table(
        ["scheme", "median ms a slot", "general solver", "slots solved", "its ms", "times faster"], rows
    )


if __name__ == "__main__":
    main("--quick" in sys.argv)
