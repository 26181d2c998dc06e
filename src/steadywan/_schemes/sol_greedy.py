"""Baselines that optimise each slot for its forecast alone."""

import numpy as np

from steadywan._model.arrays import Floats
from steadywan._schemes.scheme import Slot
from steadywan._solver.slot.program import SlotProgram
from steadywan._solver.slot.solver import SlotSolver

# Of equal tunnels the first wins, or `sol` would be charged for a solver's whims.
_TIE_BREAK = 1e-6


class Sol:
    """The least routing and overload cost, whatever it takes to get there."""

    remembered = ("solver",)
    counts_updates = False

    def __init__(self, solver: str = "auto", gap: float | None = None) -> None:
        self.solver = SlotSolver(solver, gap)
        self.gap: float | None = None

    def decide(self, slot: Slot) -> Floats:
        tunnels, demand, costs = slot.tunnels, slot.demand, slot.costs
        charged = self.counts_updates and not slot.first
        installed = slot.installed if charged else np.zeros(len(tunnels))
        start = slot.overlay.repaired(installed, costs.length(tunnels))
        if not charged and costs.beta is None and (slot.link_load(start) <= slot.capacity).all():
            self.gap = None
            return start
        routing = costs.routing_price(tunnels, demand)
        if not charged:
            routing *= 1 + _TIE_BREAK * (np.arange(len(tunnels)) - tunnels.flow_start[tunnels.flow])
        answer = self.solver.solve(
            SlotProgram(
                overlay=slot.overlay,
                routing=routing,
                update=costs.update_price(tunnels, demand) if charged else np.zeros(len(tunnels)),
                installed=installed,
                demand=demand[:, None].copy(),
                weight=np.ones(1),
                knees=np.ones(1),
                slopes=np.full(1, costs.overload_weight),
                start=start,
                pinned=(demand == 0) & (tunnels.flow_sum(routing) == 0),
            )
        )
        self.gap = None if self.solver.is_exact(tunnels) else answer.gap
        return answer.shares


class Greedy(Sol):
    """The same, with this slot's update cost counted."""

    counts_updates = True
