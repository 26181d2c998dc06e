"""`steady`: hold one split against many likely matrices, and move traffic only where that pays back."""

from dataclasses import replace
from time import monotonic

import numpy as np

from steadywan._base.settings import Settings
from steadywan._model.arrays import Floats
from steadywan._schemes.scheme import Slot
from steadywan._schemes.steady_scenarios import scenarios
from steadywan._solver.slot_program import SlotAnswer, SlotProgram
from steadywan._solver.slot_solver import SlotSolver

_PAYBACK_SLOTS = 6.0


class Steady:
    remembered = ("solver",)

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.solver = SlotSolver(settings, tunnels_for_highs=0)
        self.gap: float | None = None

    def decide(self, slot: Slot) -> Floats:
        stop_at = monotonic() + (self.settings.deadline or np.inf)
        program = self.program(slot)
        answer = self.solver.solve(program, stop_at)
        if self.settings.max_changes is not None and not slot.first:
            answer = self._with_fewer_changes(program, answer, self.settings.max_changes, stop_at)
        self.gap = answer.gap
        return answer.shares

    def program(self, slot: Slot) -> SlotProgram:
        tunnels, costs = slot.tunnels, slot.costs
        demand, weight = scenarios(slot.outlook, self.settings.scenarios)
        expected = demand @ weight
        routing = costs.routing_price(tunnels, expected)
        return SlotProgram(
            topology=slot.topology,
            routing=routing,
            update=costs.update_price(tunnels, expected) * (0 if slot.first else 1 / _PAYBACK_SLOTS),
            installed=slot.installed,
            demand=demand,
            weight=weight,
            knees=np.full(1, self.settings.max_utilization),
            slopes=np.full(1, costs.overload_weight),
            start=slot.topology.repaired(slot.installed, tunnels.length(costs.metric)),
            pinned=(expected == 0) & (tunnels.flow_sum(routing) == 0),
        )

    def _with_fewer_changes(
        self, program: SlotProgram, answer: SlotAnswer, most: int, stop_at: float
    ) -> SlotAnswer:
        """Solve again for the flows that moved most traffic, and those that a failure forces to move."""
        tunnels = program.topology.tunnels
        forced = tunnels.flow_sum(np.abs(program.start - program.installed)) > 0
        moved = tunnels.flow_sum(np.abs(answer.shares - program.installed)) * ~forced
        changed = np.flatnonzero(moved)
        if len(changed) <= most:
            return answer
        volume = moved[changed] * (program.demand[changed] @ program.weight)
        pinned = ~forced
        pinned[changed[np.argsort(-volume, kind="stable")[:most]]] = False
        return self.solver.solve(replace(program, pinned=pinned | program.pinned), stop_at)
