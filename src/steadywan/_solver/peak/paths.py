"""Shortest paths under link prices: the bound that they give, and the tunnels that they add."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from steadywan._model.arrays import Floats, Ints, starts
from steadywan._model.tunnels import Tunnels


class PathFinder:
    """For the flows of `tunnels`, over the links that have capacity."""

    def __init__(self, tunnels: Tunnels, capacity: Floats) -> None:
        network, nodes = tunnels.network, len(tunnels.network.nodes)
        self._up = capacity > 0
        live = np.flatnonzero(self._up)
        self._links = live[np.lexsort((network.target[live], network.source[live]))]
        self._tail = network.source.astype(np.int64)
        self._target = tunnels.target.astype(np.int64)
        tails, heads = self._tail[self._links], network.target[self._links]
        first = starts(np.bincount(tails, minlength=nodes))
        self._graph = sparse.csr_array(
            (np.ones(len(live)), heads.astype(np.int32), first.astype(np.int32)), shape=(nodes, nodes)
        )
        # The last row, which stands for "no node before", holds no link.
        self._link_between = np.full((nodes + 1, nodes), -1, np.int32)
        self._link_between[tails, heads] = self._links
        sends = np.bincount(tunnels.source, minlength=nodes) > 0
        self._roots, self._tree = np.flatnonzero(sends), (np.cumsum(sends) - 1)[tunnels.source]

    def search(self, price: Floats) -> tuple[Floats, Ints]:
        """Each flow's distance, infinite if it is cut off; and each source's last link to each node."""
        self._graph.data[:] = price[self._links]
        distance, before = dijkstra(self._graph, indices=self._roots, return_predecessors=True)
        via = self._link_between[np.maximum(before, -1), np.arange(before.shape[1])]
        return distance[self._tree, self._target], np.ascontiguousarray(via)

    def regrown(
        self, tunnels: Tunnels, shares: Floats, price: Floats, margin: float, *, keep_unused: bool
    ) -> tuple[Tunnels, Floats, Floats]:
        """The live tunnels and each path that is cheaper by `margin`; their shares; each flow's distance."""
        from steadywan._solver.peak.kernels import regrow

        distance, via = self.search(price)
        flow_start, link_start, links, shares = regrow(
            *(tunnels.flow_start, tunnels.link_start, tunnels.links, shares),
            np.where(self._up, price, np.inf),
            *(self._tree, self._target, distance, via, self._tail, margin, keep_unused),
        )
        return tunnels.filled(np.diff(flow_start), np.diff(link_start), links), shares, distance
