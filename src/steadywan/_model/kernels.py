"""Sums over tunnels' links. A large WAN has tens of millions of them, too many for temporary arrays."""

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.jit import njit


@njit(cache=True, nogil=True)
def link_sums(link_start: Ints, links: Ints, per_tunnel: Floats, link_count: int) -> Floats:
    sums = np.zeros(link_count)
    for tunnel in range(len(per_tunnel)):
        value = per_tunnel[tunnel]
        if value != 0:
            for entry in range(link_start[tunnel], link_start[tunnel + 1]):
                sums[links[entry]] += value
    return sums


@njit(cache=True, nogil=True)
def along_paths(link_start: Ints, links: Ints, per_link: Floats, largest: bool) -> Floats:
    results = np.empty(len(link_start) - 1)
    for tunnel in range(len(results)):
        result = per_link[links[link_start[tunnel]]]
        for entry in range(link_start[tunnel] + 1, link_start[tunnel + 1]):
            value = per_link[links[entry]]
            result = max(result, value) if largest else result + value
        results[tunnel] = result
    return results
