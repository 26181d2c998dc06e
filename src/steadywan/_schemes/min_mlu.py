"""`min-mlu`: the least peak utilisation for this slot's forecast, then the least routing cost."""

import numpy as np
from scipy import sparse

from steadywan._model.arrays import Floats, coarse
from steadywan._model.network import utilization
from steadywan._schemes.scheme import Slot
from steadywan._solver.highs import LinearProgram, Model, incidence, ownership
from steadywan._solver.peak.fast import DEFAULT_GAP, FastPeaks
from steadywan._solver.slot.program import SlotProgram
from steadywan._solver.slot.solver import SlotSolver

# Prices of going over the least peak, tried in turn, in mean routing costs of a Mbit/s.
_OVER_PEAK = (10.0, 100.0, 1000.0)
# Room above the least peak, so that rounding cannot leave the second program without a solution.
_LEEWAY = 1e-10
_TIE = 1e-6


class MinMlu:
    """Nothing is carried from slot to slot, so that a fresh process decides the same."""

    def __init__(self, solver: str = "auto", gap: float | None = None) -> None:
        self._solver, self._wanted_gap = solver, gap
        self.gap: float | None = None

    def decide(self, slot: Slot) -> Floats:
        overlay, tunnels, demand = slot.overlay, slot.tunnels, slot.demand
        routing = slot.costs.routing_price(tunnels, demand)
        idle = (demand == 0) & (tunnels.flow_sum(routing) == 0)
        cheapest = overlay.cheapest(np.where(idle[tunnels.flow], slot.costs.length(tunnels), routing))
        solver = SlotSolver(self._solver, self._wanted_gap)
        self.gap = None
        if not demand[overlay.served].any():
            return cheapest
        if solver.is_exact(tunnels):
            return _exactly(slot, routing, cheapest)
        shares, self.gap = _approximately(slot, routing, solver, self._wanted_gap or DEFAULT_GAP)
        return np.where(idle[tunnels.flow], cheapest, shares)


def _approximately(slot: Slot, routing: Floats, solver: SlotSolver, gap: float) -> tuple[Floats, float]:
    """A split and the gap of its peak. Half of `gap` goes to finding the peak, half to shorter routes."""
    unit, tunnels = slot.demand.max(), slot.tunnels
    overlay = slot.overlay.resized(coarse(slot.capacity / unit))
    demand, routing = coarse(slot.demand / unit), coarse(routing / (routing.max() or 1))

    def peak_of(shares: Floats) -> float:
        return float(utilization(tunnels.link_load(demand[tunnels.flow] * shares), overlay.capacity).max())

    least = FastPeaks(overlay, gap / 2).solve(demand)
    shares, limit, nothing = least.shares, least.value * (1 + gap / 2), np.zeros(len(routing))
    typical_price = (routing * shares).sum() / demand.sum() or 1
    for steepness in _OVER_PEAK:
        program = SlotProgram(
            overlay=overlay.resized(overlay.capacity * least.value),
            routing=routing,
            update=nothing,
            installed=nothing,
            demand=demand[:, None].copy(),
            weight=np.ones(1),
            knees=np.ones(1),
            slopes=np.full(1, steepness * typical_price),
            start=shares,
            pinned=~overlay.served,
        )
        shares = solver.solve(program).shares
        if (peak := peak_of(shares)) <= limit:
            break
    else:
        shares = shares + (least.shares - shares) * (peak - limit) / (peak - least.value)
    return shares, max(0.0, 1 - least.lower_bound / peak_of(shares))


def _exactly(slot: Slot, routing: Floats, cheapest: Floats) -> Floats:
    """One aim after the other: weighed in one objective, they span more digits than HiGHS can tell apart.

    The variables are the rates that leave the cheapest tunnels, then the peak as a load on the mean link.
    """
    overlay, tunnels = slot.overlay, slot.tunnels
    rate = slot.demand[tunnels.flow]
    other = np.flatnonzero(overlay.live & (cheapest == 0) & (rate > 0))
    home = np.flatnonzero(cheapest)
    home = home[np.searchsorted(tunnels.flow[home], tunnels.flow[other])]
    unit, typical_price = slot.demand.max() / 1e3, routing.sum() / rate.sum() or 1
    # A flow leaves its first cheapest tunnel only for a reason.
    detour_price = coarse(routing[other] / rate[other] / typical_price) + _TIE
    detour_price -= coarse(routing[home] / rate[home] / typical_price)
    crossings, room = incidence(tunnels), coarse(overlay.capacity / overlay.capacity.mean())
    detours = crossings[:, other] - crossings[:, home]
    program = LinearProgram(
        cost=np.r_[np.zeros(len(other)), 1.0],
        lower=np.zeros(len(other) + 1),
        upper=np.full(len(other) + 1, np.inf),
        matrix=sparse.block_array([[ownership(tunnels)[:, other], None], [detours, -room[:, None]]]),
        row_lower=np.full(tunnels.flow_count + len(room), -np.inf),
        row_upper=coarse(np.r_[slot.demand, -slot.link_load(cheapest)] / unit),
    )
    model = Model(program)
    least = model.solve().objective
    model.set_columns(np.r_[detour_price, 0], program.lower, np.r_[program.upper[:-1], least * (1 + _LEEWAY)])
    moved = model.solve().values[:-1] * unit / rate[other]
    shares = cheapest - np.bincount(home, moved, len(tunnels))
    shares[other] = moved
    return overlay.normalised(shares)
