"""Every flow's cheapest path under given link prices, by one search from each source."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from steadywan._model.arrays import Bools, Floats, Ints, starts
from steadywan._model.jit import njit
from steadywan._model.tunnels import Tunnels
from steadywan._tunnels.arcs import FAR, Arcs, Scratch
from steadywan._tunnels.gather import in_slices
from steadywan._tunnels.graph import Graph
from steadywan._tunnels.search import search

_ARCS_WORTH_A_THREAD, _PATHS_WORTH_A_THREAD = 250_000, 10_000


class PathSearch:
    """For the flows of `tunnels`, over the links that have capacity, and through no node of `no_transit`."""

    def __init__(self, tunnels: Tunnels, capacity: Floats, no_transit: Collection[int] = ()) -> None:
        self.flows = Tunnels.empty(tunnels.network, tunnels.source, tunnels.target)
        self.graph = graph = Graph.of(tunnels.network, capacity, "hops")
        self._closed = np.isin(tunnels.network.source[graph.link], list(no_transit))
        sends = np.bincount(tunnels.source, minlength=graph.node_count) > 0
        self._roots = graph.rank[sends]
        self._tree, self.goal = (np.cumsum(sends) - 1)[tunnels.source], graph.rank[tunnels.target]

    def under(
        self, price: Floats, flows: Ints | None = None, their_prices: Floats | None = None
    ) -> "Cheapest":
        """Each of `flows` pays its own row of `their_prices` instead, which takes a search for it alone."""
        graph, roots, tree = self.graph, self._roots, self._tree
        row = np.zeros(len(roots), np.int64)
        if flows is not None and their_prices is not None:
            tree, price = tree.copy(), np.vstack((price, their_prices))
            roots, row = np.r_[roots, roots[tree[flows]]], np.r_[row, 1 + np.arange(len(flows))]
            tree[flows] = np.arange(len(self._roots), len(roots))
        length = np.ascontiguousarray(np.atleast_2d(price)[:, graph.link], np.float64)
        if self._closed.any():
            closed = self._closed & (graph.arcs.tail != roots[:, None])
            length, row = np.where(closed, float(FAR), length[row]), np.arange(len(roots))
        distance = np.full((len(roots), graph.node_count), float(FAR))
        via = np.full(distance.shape, -1)

        def grow(part: slice) -> None:
            _grow_trees(graph.arcs, length, row[part], roots[part], distance[part], via[part])

        in_slices(grow, len(roots), 1 + _ARCS_WORTH_A_THREAD // (1 + len(graph.link)))
        cost = distance[tree, self.goal]
        return Cheapest(self, np.where(cost < FAR, cost, np.inf), tree, via)


@dataclass(frozen=True, eq=False)
class Cheapest:
    search: PathSearch
    cost: Floats  # per flow; infinite where no path joins its ends
    tree: Ints  # per flow
    via: Ints  # trees × nodes: the arc by which each is reached

    def paths(self, wanted: Bools) -> Tunnels:
        """One tunnel for each of these flows, whose ends must be joined."""
        search, graph = self.search, self.search.graph
        tree, goal = self.tree[wanted], search.goal[wanted]
        hops = np.zeros(len(goal), np.int64)

        def count(part: slice) -> None:
            _count_hops(graph.arcs.tail, self.via, tree[part], goal[part], hops[part])

        def walk(part: slice) -> None:
            theirs = links[begin[part.start] :]
            _walk_back(graph.arcs.tail, graph.link, self.via, tree[part], goal[part], hops[part], theirs)

        in_slices(count, len(goal), _PATHS_WORTH_A_THREAD)
        begin = starts(hops)
        links = np.empty(begin[-1], np.int32)
        in_slices(walk, len(goal), _PATHS_WORTH_A_THREAD)
        return search.flows.filled(wanted.astype(np.int64), hops, links)


@njit(cache=True, nogil=True)
def _grow_trees(arcs: Arcs, length: Floats, row: Ints, roots: Ints, distance: Ints, via: Ints) -> None:
    keys, items = np.empty(len(arcs.head) + 2, distance.dtype), np.empty(len(arcs.head) + 2, np.int64)
    no_estimate = np.zeros(distance.shape[1])
    for tree in range(len(roots)):
        search(
            arcs,
            length[row[tree]],
            no_estimate,
            Scratch(distance[tree], via[tree], keys, items),
            roots[tree],
            -1,
        )


@njit(cache=True, nogil=True)
def _count_hops(tail: Ints, via: Ints, tree: Ints, goal: Ints, hops: Ints) -> None:
    for path in range(len(goal)):
        node = goal[path]
        while via[tree[path], node] >= 0:
            node = tail[via[tree[path], node]]
            hops[path] += 1


@njit(cache=True, nogil=True)
def _walk_back(tail: Ints, link: Ints, via: Ints, tree: Ints, goal: Ints, hops: Ints, links: Ints) -> None:
    end = 0
    for path in range(len(goal)):
        node, end = goal[path], end + hops[path]
        for back in range(hops[path]):
            arc = via[tree[path], node]
            links[end - 1 - back], node = link[arc], tail[arc]
