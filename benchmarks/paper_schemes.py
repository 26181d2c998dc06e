"""A GEANT slot under each of the paper's schemes, against general solvers on the same programs."""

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
    keeps_capacity, demand = name.endswith("-cap"), slot.forecast(settings.window + 1)
    weight = 0 if keeps_capacity else capacity_weight(settings.capacity_weight, slot.tunnels.network)
    holding, increase = programs.prices(slot.overlay, slot.costs, demand, weight)
    # Prices near 1 suit the solvers' tolerances.
    unit = holding.mean()
    holding, increase, gamma = holding / unit, increase / unit, slot.costs.overload_weight / unit
    if "hc" in name:
        program = programs.window_program(slot.overlay, slot.installed, holding, increase)
        if keeps_capacity:
            program = programs.with_overload(
                program, slot.tunnels, demand / unit, slot.capacity / unit, gamma * unit
            )
        return seconds(lambda: linprog(**program))
    overload = (demand[0], gamma) if keeps_capacity else ()
    program, _ = programs.regularised_program(
        slot.overlay, slot.installed, holding[0], increase[0], settings.epsilon, *overload
    )
    try:
        program.solve(solver="CLARABEL")
    except SolverError:
        return None
    return program.solver_stats.solve_time


def measure(name, problem, settings, peer_every):
    scheme, trace = make_scheme(name, settings), problem.traffic
    outlook = Outlook(make_forecaster(settings, problem.network, trace.slot_seconds), trace.flow_count)
    shares, ours, theirs, ratios = np.zeros(len(problem.tunnels)), [], [], []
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
                ratios += [theirs[-1] / ours[-1]] if theirs[-1] else []
            shares = decided[0]
        outlook.observe(demand)
    solved = list(filter(None, theirs))
    own = (f"{1e3 * each:.2f}" for each in (statistics.median(ours), np.mean(ours[8:]), max(ours[8:])))
    peer = f"{len(solved)} of {len(theirs)}", f"{1e3 * statistics.median(solved):.1f}"
    return [name, *own, "HiGHS" if "hc" in name else "Clarabel", *peer, f"{statistics.median(ratios):.0f}"]


def main(quick):
    case = reference_case("geant", window=4, **({"slots": 16} if quick else {}))
    prepared = prepare(case.pop("network"), case.pop("traffic"), Settings.of(case))
    names = ("ra", "rhc", "afhc", "ra-cap", "rhc-cap", "afhc-cap")
    print("The mean and the slowest leave out the first 8 slots, which load compiled code.")
    print("Times faster is the median over the slots that both solved.\n")
    print_table(
        [
            "scheme",
            "median ms",
            "mean",
            "slowest",
            "general solver",
            "slots solved",
            "its ms",
            "times faster",
        ],
        (measure(name, prepared.problem, prepared.settings, peer_every=16) for name in names),
    )


if __name__ == "__main__":
    main("--quick" in sys.argv)
