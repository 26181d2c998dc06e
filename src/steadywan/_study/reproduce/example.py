"""The paper's Fig. 1, scored as in its Table I."""

from itertools import pairwise

import numpy as np

from steadywan._base.settings import Settings
from steadywan._forecast.known import Oracle
from steadywan._model.costs import Costs
from steadywan._model.network import Network
from steadywan._model.overlay import Overlay
from steadywan._model.problem import Problem
from steadywan._model.traffic import Traffic
from steadywan._model.tunnels import Tunnels
from steadywan._replay.replay import replay_in_hindsight, replay_online, score_splits
from steadywan._schemes.catalogue import make_scheme

# Routing in each slot, the two updates, and the total.
PRINTED = {"traditional TE": (9, 12, 12, 15, 12, 60), "joint": (9, 13, 12, 4, 7, 45)}
_SCHEMES = ("sol", "ra", "rhc", "afhc", "ra-cap", "rhc-cap", "afhc-cap", "steady")

# For flows A, B and C, the numbers of the switches on each tunnel.
_PATHS = (
    ((3, 1, 2, 7), (3, 4, 5, 6, 7), (3, 8, 9, 7)),
    ((10, 8, 9, 11), (10, 12, 13, 11)),
    ((14, 12, 13, 15), (14, 16, 17, 15)),
)
_DEMAND = ((1, 1, 1), (2, 1, 1), (1, 1, 2))
_FIRST, _LAST = (1, 0, 0, 1, 0, 1, 0), (1, 0, 0, 1, 0, 0.5, 0.5)
_SPLITS = {
    "traditional TE": (_FIRST, (0.5, 0, 0.5, 0, 1, 0, 1), _LAST),
    "joint": (_FIRST, (0.5, 0.5, 0, 1, 0, 1, 0), _LAST),
}


def table_one() -> dict[str, tuple[float, ...]]:
    """The rows of `PRINTED` as we score them, and that of each scheme, with the peak utilisation added."""
    settings = Settings(update_cost="bandwidth", tunnels="ksp")  # any kind that gains no paths
    problem = _problem(settings)
    outcomes = {
        name: score_splits(problem, np.array(splits, np.float64)).outcome(0.0)
        for name, splits in _SPLITS.items()
    }
    schemes = {name: make_scheme(name, settings) for name in _SCHEMES}
    outcomes |= replay_online(problem, schemes, Oracle(problem.traffic, 0, 0), settings)[0]
    outcomes["opt"] = replay_in_hindsight(problem, "opt", settings)
    return {
        name: (
            *each.per_slot["routing"],
            *each.per_slot["update"][1:],
            each.figures()["paper_objective"],
            each.figures()["peak_utilization"],
        )
        for name, each in outcomes.items()
    }


def _problem(settings: Settings) -> Problem:
    paths = [path for flow in _PATHS for path in flow]
    hops = sorted({hop for path in paths for hop in pairwise(path)})
    ends = np.array(hops).T.copy() - 1
    nodes = tuple(f"R{number}" for number in range(1, 18))
    network = Network(nodes=nodes, source=ends[0], target=ends[1], capacity=np.ones(len(hops)))
    source, target = (np.array([flow[0][end] - 1 for flow in _PATHS]) for end in (0, -1))
    tunnels = Tunnels.empty(network, source, target).extended(
        [flow for flow, own in enumerate(_PATHS) for _ in own],
        [[hops.index(hop) for hop in pairwise(path)] for path in paths],
    )
    return Problem(
        traffic=Traffic(nodes=nodes, source=source, target=target, demand=np.array(_DEMAND, np.float64)),
        costs=Costs.of(settings),
        scored=range(len(_DEMAND)),
        overlays=(Overlay(tunnels, network.capacity),),
        overlay_starts=(0,),
    )
