"""The inner loops of the least peak."""

import numpy as np

from steadywan._model.arrays import Bools, Floats, Ints
from steadywan._model.jit import njit

# Prices nearer than this tie, so that rounding never decides a move.
_TIE = 1e-9


@njit(cache=True, nogil=True, error_model="numpy")
def balance(
    flow_start: Ints,
    link_start: Ints,
    links: Ints,
    live: Bools,
    demand: Floats,
    per_capacity: Floats,
    pressure: Floats,
    shares: Floats,
) -> None:
    """Shift each flow from its dearest tunnel to its cheapest. Positive pressure is a link's price."""
    sign = np.zeros(len(pressure))
    for flow in range(len(demand)):
        if flow_start[flow + 1] - flow_start[flow] < 2:
            continue
        giver, taker, dearest, cheapest = -1, -1, _TIE, np.inf
        for used in (True, False):
            for tunnel in range(flow_start[flow], flow_start[flow + 1]):
                if live[tunnel] and (shares[tunnel] > 0) == used and (used or giver >= 0):
                    cost = 0.0
                    for entry in range(link_start[tunnel], link_start[tunnel + 1]):
                        cost += max(pressure[links[entry]], 0.0)
                    if used and cost > dearest + _TIE:
                        giver, dearest = tunnel, cost
                    if cost < cheapest - _TIE:
                        taker, cheapest = tunnel, cost
        if giver < 0 or dearest - cheapest <= _TIE or demand[flow] == 0:
            continue
        for entry in range(link_start[giver], link_start[giver + 1]):
            sign[links[entry]] -= 1
        for entry in range(link_start[taker], link_start[taker + 1]):
            sign[links[entry]] += 1
        # Count every link that the whole share could bring under pressure, so as not to overshoot.
        whole, curvature = shares[giver] * demand[flow], 0.0
        for tunnel in (giver, taker):
            for entry in range(link_start[tunnel], link_start[tunnel + 1]):
                link = links[entry]
                if sign[link] != 0 and pressure[link] + max(sign[link], 0.0) * whole * per_capacity[link] > 0:
                    curvature += per_capacity[link]
        step = min(shares[giver], (dearest - cheapest) / (curvature * demand[flow]))
        shares[giver] -= step
        shares[taker] += step
        for tunnel in (giver, taker):
            for entry in range(link_start[tunnel], link_start[tunnel + 1]):
                link = links[entry]
                pressure[link] += sign[link] * step * demand[flow] * per_capacity[link]
                sign[link] = 0


@njit(cache=True, nogil=True)
def regrow(
    flow_start: Ints,
    link_start: Ints,
    links: Ints,
    shares: Floats,
    price: Floats,
    tree: Ints,
    target: Ints,
    distance: Floats,
    via: Ints,
    tail: Ints,
    margin: float,
    keep_unused: bool,
) -> tuple[Ints, Ints, Ints, Floats]:
    """The tunnels and shares, plus each flow's path in `via[tree[flow]]` if it is cheaper by `margin`.

    Tunnels of infinite price go. A flow that is left with no share has all on its cheapest.
    """
    flows = len(target)
    new_flow_start = np.zeros(flows + 1, np.int64)
    new_link_start = np.zeros(len(shares) + flows + 1, np.int64)
    new_links = np.empty(len(links) + len(links) // 2 + flows, np.int32)
    new_shares = np.zeros(len(shares) + flows)
    count = end = 0
    for flow in range(flows):
        room = link_start[flow_start[flow + 1]] - link_start[flow_start[flow]] + via.shape[1]
        if end + room > len(new_links):
            new_links = np.concatenate((new_links, np.empty(end + room, np.int32)))
        cheapest, taker, total = np.inf, -1, 0.0
        for tunnel in range(flow_start[flow], flow_start[flow + 1]):
            if shares[tunnel] > 0 or keep_unused:
                cost, place = 0.0, end
                for entry in range(link_start[tunnel], link_start[tunnel + 1]):
                    cost += price[links[entry]]
                    new_links[place] = links[entry]
                    place += 1
                if cost < np.inf:
                    if cost < cheapest:
                        cheapest, taker = cost, count
                    new_shares[count] = shares[tunnel]
                    total += shares[tunnel]
                    count, end = count + 1, place
                    new_link_start[count] = end
        if distance[flow] + margin < cheapest:
            begin, link = end, via[tree[flow], target[flow]]
            while link >= 0:
                new_links[end] = link
                end += 1
                link = via[tree[flow], tail[link]]
            for step in range((end - begin) // 2):
                near, far = begin + step, end - 1 - step
                new_links[near], new_links[far] = new_links[far], new_links[near]
            taker = count
            count += 1
            new_link_start[count] = end
        if taker >= 0 and total < 1 - _TIE:
            new_shares[taker] += 1 - total
        new_flow_start[flow + 1] = count
    return new_flow_start, new_link_start[: count + 1], new_links[:end], new_shares[:count]
