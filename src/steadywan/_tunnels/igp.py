"""What the IGP does: shortest paths by the network's weights or else hops, split evenly at each hop."""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from steadywan._model.arrays import Bools, Floats, Ints
from steadywan._model.network import Network
from steadywan._model.tunnels import Tunnels
from steadywan._tunnels import igp_kernels as kernels
from steadywan._tunnels.reach import in_transit

# Both in parts of the least weight. A link of weight 0 is given a little, or traffic could circle on it.
_FREE_LINK, _TIE = 1e-3, 1e-6


def igp_weights(network: Network) -> Floats:
    """Hops, unless every link has a weight."""
    weight = network.weight
    if weight is None or np.isnan(weight).any() or not weight.any():
        return np.ones(network.link_count)
    return np.where(weight > 0, weight, _FREE_LINK * weight[weight > 0].min())


def weights_note(network: Network) -> str | None:
    if network.weight is None or not np.isnan(network.weight).any():
        return None
    link = network.link_name(int(np.isnan(network.weight).argmax()))
    return f"{network.name}: link {link} has no weight, so the IGP is taken to count hops on every link."


class IgpRouting:
    """The routing over the links whose `capacity` is above 0. Flow f runs from `source[f]` to `target[f]`."""

    def __init__(
        self, network: Network, capacity: Floats, source: Ints, target: Ints, circuits: Floats | None = None
    ) -> None:
        """Each of a link's `circuits` is a next hop of its own. By default it has one."""
        self._network, self._source, self._target = network, source, target
        size, live = len(network.nodes), np.flatnonzero(capacity > 0)
        weight, tail, head = igp_weights(network)[live], network.source[live], network.target[live]
        towards = dijkstra(sparse.csr_array((weight, (head, tail)), shape=(size, size)))
        self.served = np.isfinite(towards[target, source])
        with np.errstate(invalid="ignore"):
            slack = towards[:, head] + weight - towards[:, tail]
        goal, arc = np.nonzero(
            (slack <= _TIE * weight.min(initial=1)) & (towards[:, head] < towards[:, tail])
        )
        order = np.lexsort((tail[arc], -towards[goal, tail[arc]], goal))
        goal, arc = goal[order], arc[order]
        places = goal * size + tail[arc]
        _, first, counts = np.unique(places, return_index=True, return_counts=True)
        begin, count = np.zeros((2, size * size), np.int64)
        begin[places[first]], count[places[first]] = first, counts
        hops = np.ones(len(arc)) if circuits is None else circuits[live[arc]]
        share = hops / np.bincount(places, hops)[places]
        self._hops = kernels.NextHops(places, goal * size + head[arc], live[arc], begin, count, share)
        self._origin = target.astype(np.int64) * size + source

    def link_load(self, demand: Floats) -> Floats:
        """Each link's load. The demand of flows that are not `served` is left out."""
        arriving = np.bincount(self._origin, demand, len(self._hops.ways)).astype(np.float64)
        return kernels.push_down(self._hops, arriving, self._network.link_count)

    @cached_property
    def matrix(self) -> Any:
        """The sparse links × flows array of the share of each flow that crosses each link."""
        start, links, shares = kernels.crossings(self._hops, self._origin, self._network.link_count)
        return sparse.csc_array((shares, links, start), shape=(self._network.link_count, len(self._origin)))

    def passing(self, nodes: Collection[int]) -> Bools:
        """The flows of which some part passes through one of these nodes."""
        return in_transit(self._network, self._source, self.matrix.T.dot, nodes)

    def paths(self) -> tuple[Tunnels, Floats]:
        """Tunnels and shares that load every link as the IGP does.

        Equal-cost paths can be exponentially many. A flow gets no more of these than it has links.
        """
        per_flow, hops, links, shares = kernels.peel(self._hops, self._origin, self._network.link_count)
        tunnels = Tunnels.empty(self._network, self._source, self._target).filled(per_flow, hops, links)
        return tunnels, shares
