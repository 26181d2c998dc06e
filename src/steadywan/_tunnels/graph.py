"""A network's live links as the kernels want them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.network import Network
from steadywan._tunnels.arcs import LENGTH_BUDGET, Arcs, Scratch


@dataclass(frozen=True, eq=False)
class Graph:
    """Nodes are numbered in order of name, so that the order of a file's rows breaks no tie."""

    rank: Ints  # the number here of each of the network's nodes
    arcs: Arcs
    link: Ints  # each arc's link in the network
    capacity: Floats
    length: Ints  # the metric in steps of `unit`, plus 1: of two equal paths the one of fewer hops wins
    unit: int

    @classmethod
    def of(cls, network: Network, capacity: Floats, metric: str) -> "Graph":
        nodes = network.nodes
        rank = np.argsort(sorted(range(len(nodes)), key=nodes.__getitem__)).astype(np.int64)
        live = np.flatnonzero(capacity > 0)
        arcs, order = Arcs.between(rank[network.source[live]], rank[network.target[live]], len(nodes))
        link, unit = live[order], network.link_count + 1
        return cls(rank, arcs, link, capacity[link], _steps(network, metric, unit)[link] * unit + 1, unit)

    @property
    def node_count(self) -> int:
        return len(self.rank)

    @cached_property
    def backwards(self) -> tuple[Arcs, Ints]:
        """Every arc turned round, and the arc that each came from."""
        return Arcs.between(self.arcs.head, self.arcs.tail, self.node_count)

    def distances_to(self, target: int) -> Ints:
        from steadywan._tunnels.search import search  # not above: cached tunnels need no Numba

        arcs, original = self.backwards
        scratch = Scratch.of(arcs)
        search(arcs, self.length[original], np.zeros(self.node_count, np.int64), scratch, target, -1)
        return scratch.distance


def _steps(network: Network, metric: str, unit: int) -> Ints:
    """Lengths times a power of ten, which keeps 0.1 + 0.2 equal to 0.3."""
    in_mean_links = network.link_lengths(metric)
    given = None if metric == "hops" else getattr(network, metric)
    lengths = in_mean_links if given is None else given
    digits = np.floor(np.log10(LENGTH_BUDGET / unit) - np.log10(lengths.sum() or 1))
    return np.rint(lengths * 10 ** min(digits, 300)).astype(np.int64)
