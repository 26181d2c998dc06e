"""Traffic flowing down the IGP's next hops. A place is a destination and a node: target × nodes + node."""

from typing import NamedTuple

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.jit import inner, njit

_NOISE = 1e-12


class NextHops(NamedTuple):
    """Arcs, ordered so that all that enter a place come before those that leave it."""

    tail: Ints  # places
    head: Ints
    link: Ints
    begin: Ints  # by place: arcs `begin` to `begin + ways` leave it
    ways: Ints
    share: Floats  # by arc, of what leaves its place


@njit(cache=True, nogil=True)
def push_down(hops: NextHops, arriving: Floats, link_count: int) -> Floats:
    load = np.zeros(link_count)
    for arc in range(len(hops.link)):
        amount = arriving[hops.tail[arc]] * hops.share[arc]
        load[hops.link[arc]] += amount
        arriving[hops.head[arc]] += amount
    return load


@inner()
def _spread(hops: NextHops, origin: int, arriving: Floats, places: Ints, arcs: Ints, shares: Floats) -> int:
    """Write the arcs that one flow crosses, with its share on each by link, and count them."""
    places[0], arriving[origin], waiting, found = origin, 1.0, 1, 0
    while waiting:
        first = 0
        for index in range(1, waiting):
            if hops.ways[places[first]] == 0 or (
                hops.ways[places[index]] and hops.begin[places[index]] < hops.begin[places[first]]
            ):
                first = index
        place = places[first]
        waiting -= 1
        places[first] = places[waiting]
        for arc in range(hops.begin[place], hops.begin[place] + hops.ways[place]):
            if arriving[hops.head[arc]] == 0:
                places[waiting] = hops.head[arc]
                waiting += 1
            shares[hops.link[arc]] = arriving[place] * hops.share[arc]
            arriving[hops.head[arc]] += shares[hops.link[arc]]
            arcs[found] = arc
            found += 1
        arriving[place] = 0
    return found


@njit(cache=True, nogil=True)
def crossings(hops: NextHops, origins: Ints, link_count: int) -> tuple[Ints, Ints, Floats]:
    arriving, on_link = np.zeros(len(hops.ways)), np.zeros(link_count)
    places, arcs = np.empty(link_count + 1, np.int64), np.empty(link_count, np.int64)
    start = np.zeros(len(origins) + 1, np.int64)
    for flow in range(len(origins)):
        start[flow + 1] = start[flow] + _spread(hops, origins[flow], arriving, places, arcs, on_link)
    links, shares = np.empty(start[-1], np.int32), np.empty(start[-1])
    for flow in range(len(origins)):
        for index in range(_spread(hops, origins[flow], arriving, places, arcs, on_link)):
            links[start[flow] + index] = link = hops.link[arcs[index]]
            shares[start[flow] + index] = on_link[link]
    return start, links, shares


@njit(cache=True, nogil=True)
def peel(hops: NextHops, origins: Ints, link_count: int) -> tuple[Ints, Ints, Ints, Floats]:
    """Take paths off each flow, each along the fullest next hops and as wide as it can be."""
    arriving, left = np.zeros(len(hops.ways)), np.zeros(link_count)
    places, arcs = np.empty(link_count + 1, np.int64), np.empty(link_count, np.int64)
    per_flow = np.zeros(len(origins), np.int64)
    lengths, links, shares = np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0)
    for writing in (False, True):
        paths = entries = 0
        for flow in range(len(origins)):
            going = _spread(hops, origins[flow], arriving, places, arcs, left) > 0
            while going:
                place, width, length = origins[flow], 1.0, 0
                while hops.ways[place]:
                    best = hops.begin[place]
                    for arc in range(best + 1, best + hops.ways[place]):
                        if left[hops.link[arc]] > left[hops.link[best]]:
                            best = arc
                    arcs[length], place, width = (
                        hops.link[best],
                        hops.head[best],
                        min(width, left[hops.link[best]]),
                    )
                    length += 1
                going = width > _NOISE
                if going:
                    for index in range(length):
                        left[arcs[index]] -= width
                        if writing:
                            links[entries + index] = arcs[index]
                    if writing:
                        lengths[paths], shares[paths] = length, width
                        per_flow[flow] += 1
                    paths, entries = paths + 1, entries + length
        if not writing:
            lengths, links, shares = np.empty(paths, np.int64), np.empty(entries, np.int32), np.empty(paths)
    return per_flow, lengths, links, shares
