"""Loops over tunnels' links. A large WAN has tens of millions of them, too many for temporary arrays."""

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.jit import njit

Spans = tuple[Ints, Ints, Ints]


@njit(cache=True, nogil=True)
def link_sums(begin: Ints, end: Ints, links: Ints, per_tunnel: Floats, link_count: int) -> Floats:
    sums = np.zeros(link_count)
    for tunnel in range(len(per_tunnel)):
        value = per_tunnel[tunnel]
        if value != 0:
            for entry in range(begin[tunnel], end[tunnel]):
                sums[links[entry]] += value
    return sums


@njit(cache=True, nogil=True)
def along_paths(begin: Ints, end: Ints, links: Ints, per_link: Floats, largest: bool) -> Floats:
    results = np.empty(len(begin))
    for tunnel in range(len(results)):
        result = per_link[links[begin[tunnel]]]
        for entry in range(begin[tunnel] + 1, end[tunnel]):
            value = per_link[links[entry]]
            result = max(result, value) if largest else result + value
        results[tunnel] = result
    return results


@njit(cache=True, nogil=True)
def pack(begin: Ints, end: Ints, links: Ints, packed: Ints) -> None:
    place = 0
    for tunnel in range(len(begin)):
        for entry in range(begin[tunnel], end[tunnel]):
            packed[place] = links[entry]
            place += 1


@njit(cache=True, nogil=True)
def find_paths(
    flow_start: Ints, ours: Spans, flow: Ints, theirs: Spans, one_pool: bool, places: Ints
) -> None:
    (begin, end, links), (their_begin, their_end, their_links) = ours, theirs
    for sought in range(len(flow)):
        first, hops = their_begin[sought], their_end[sought] - their_begin[sought]
        for tunnel in range(flow_start[flow[sought]], flow_start[flow[sought] + 1]):
            if end[tunnel] - begin[tunnel] != hops:
                continue
            if one_pool and begin[tunnel] == first:
                places[sought] = tunnel
                break
            hop = 0
            while hop < hops and links[begin[tunnel] + hop] == their_links[first + hop]:
                hop += 1
            if hop == hops and places[sought] < 0:
                places[sought] = tunnel
