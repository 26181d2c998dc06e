"""Paths by SciPy, for answers that must not wait for a kernel to be compiled."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from steadywan._model.arrays import Bools, Floats, Ints
from steadywan._model.network import Network


def connected(network: Network, capacity: Floats, source: Ints, target: Ints) -> Bools:
    """The pairs that have a path over links with capacity."""
    roots, row = np.unique(source, return_inverse=True)
    graph = _graph(network, np.where(capacity > 0, 1, np.inf))
    return np.isfinite(dijkstra(graph, indices=roots)[row, target])


def shortest_paths(network: Network, length: Floats, source: Ints, target: Ints) -> list[list[int]]:
    """Each pair's links, or none if it has no path. A link of infinite length is left out."""
    roots, rows = np.unique(source, return_inverse=True)
    _, previous = dijkstra(_graph(network, length), indices=roots, return_predecessors=True)
    paths = []
    for row, node in zip(rows.tolist(), target.tolist(), strict=True):
        links = []
        while (before := int(previous[row, node])) >= 0:
            links.append(network.link_index[before, node])
            node = before
        paths.append(links[::-1])
    return paths


def _graph(network: Network, length: Floats) -> csr_array:
    at = np.isfinite(length)
    ends = network.source[at].astype(np.int32), network.target[at].astype(np.int32)
    return csr_array((length[at], ends), shape=(len(network.nodes),) * 2)
