"""`min-mlu`: the least peak utilisation for this slot's forecast, then the least routing cost."""

import numpy as np
from scipy import sparse

from steadywan._base.settings import Settings
from steadywan._model.arrays import Floats
from steadywan._model.network import utilization
from steadywan._schemes.scheme import Slot
from steadywan._solver.highs import LinearProgram, incidence, ownership, solve
from steadywan._solver.peak_fast import DEFAULT_GAP, FastPeaks
from steadywan._solver.slot_program import SlotProgram
from steadywan._solver.slot_solver import SlotSolver

_TUNNELS_FOR_HIGHS = 5_000
# The price of going over the least peak, in mean routing costs of a Mbit/s.
_OVER_PEAK = 20.0
# The peak weighs so much that no saving in routing could buy a hundred-thousandth of it.
_PEAK_FIRST = 1e5
# A flow leaves its first cheapest tunnel only for a reason.
_TIE = 1e-6


class MinMlu:
    """Nothing is carried from slot to slot, so that a fresh process decides the same."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.gap: float | None = None

    def decide(self, slot: Slot) -> Floats:
        topology, tunnels, demand = slot.topology, slot.tunnels, slot.demand
        routing = slot.costs.routing_price(tunnels, demand)
        idle = (demand == 0) & (tunnels.flow_sum(routing) == 0)
        cheapest = topology.cheapest(np.where(idle[tunnels.flow], tunnels.length(slot.costs.metric), routing))
        solver = SlotSolver(self.settings, _TUNNELS_FOR_HIGHS)
        self.gap = None
        if not demand[topology.served].any():
            return cheapest
        if solver.is_exact(tunnels):
            return _exactly(slot, routing, cheapest)
        return np.where(idle[tunnels.flow], cheapest, self._approximately(slot, routing, solver))

    def _approximately(self, slot: Slot, routing: Floats, solver: SlotSolver) -> Floats:
        """Half of the gap goes to finding the peak, and half is left as room to shorten routes."""
        gap = self.settings.gap or DEFAULT_GAP
        least = FastPeaks(slot.topology, gap / 2).solve(slot.demand)
        nothing = np.zeros(len(routing))
        shares = solver.solve(
            SlotProgram(
                topology=slot.topology,
                routing=routing,
                update=nothing,
                installed=nothing,
                demand=slot.demand[:, None].copy(),
                weight=np.ones(1),
                knees=np.full(1, least.value),
                slopes=np.full(1, _OVER_PEAK * ((routing * least.shares).sum() / slot.demand.sum() or 1)),
                start=least.shares,
                pinned=~slot.topology.served,
            )
        ).shares
        limit = least.value * (1 + gap / 2)
        if (peak := _peak(slot, shares)) > limit:
            shares = shares + (least.shares - shares) * (peak - limit) / (peak - least.value)
        self.gap = max(0.0, 1 - least.lower_bound / _peak(slot, shares))
        return shares


def _peak(slot: Slot, shares: Floats) -> float:
    return float(utilization(slot.link_load(shares), slot.capacity).max())


def _exactly(slot: Slot, routing: Floats, cheapest: Floats) -> Floats:
    """One program for both aims. Its variables are the shares that leave the cheapest tunnels, then the peak."""
    topology, tunnels = slot.topology, slot.tunnels
    rate = slot.demand[tunnels.flow]
    other = np.flatnonzero(topology.live & (cheapest == 0) & (rate > 0))
    home = np.flatnonzero(cheapest)
    home = home[np.searchsorted(tunnels.flow[home], tunnels.flow[other])]
    crossings = incidence(tunnels)
    detours = (crossings[:, other] - crossings[:, home]) * rate[other]
    matrix = sparse.block_array(
        [[ownership(tunnels)[:, other], None], [detours, -topology.capacity[:, None]]]
    )
    # No split has a lower peak than the mean utilisation over the fewest hops.
    floor = slot.link_load(topology.cheapest(tunnels.hops)).sum() / topology.capacity.sum()
    peak_price = _PEAK_FIRST * (routing.sum() or 1) / floor
    program = LinearProgram(
        cost=np.r_[routing[other] * (1 + _TIE) - routing[home], peak_price],
        lower=np.r_[np.zeros(len(other)), floor],
        upper=np.r_[np.ones(len(other)), np.inf],
        matrix=matrix,
        row_lower=np.full(matrix.shape[0], -np.inf),
        row_upper=np.r_[np.ones(tunnels.flow_count), -slot.link_load(cheapest)],
    )
    moved = solve(program).values[:-1]
    shares = cheapest - np.bincount(home, moved, len(tunnels))
    shares[other] = moved
    return topology.normalised(shares)
