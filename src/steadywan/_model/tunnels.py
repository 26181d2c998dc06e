"""The paths that each flow may use."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np

from steadywan._model.arrays import Floats, Ints, starts
from steadywan._model.network import Network


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Tunnels:
    """Tunnels in order of flow. Flow `f` owns tunnels `flow_start[f]:flow_start[f + 1]`, which may be none.

    Tunnel `p` crosses `links[link_start[p]:link_start[p + 1]]`. Adding a tunnel shifts the positions of
    others, so each also has a `key`, its number in order of creation, which never changes.
    """

    network: Network
    source: Ints  # per flow
    target: Ints
    flow_start: Ints  # int64
    link_start: Ints  # int64
    links: Ints  # int32
    key: Ints
    names: tuple[str, ...] = ()  # by key, where a user's file named them

    @classmethod
    def empty(cls, network: Network, source: Ints, target: Ints) -> "Tunnels":
        return cls(
            network=network,
            source=source,
            target=target,
            flow_start=np.zeros(len(source) + 1, np.int64),
            link_start=np.zeros(1, np.int64),
            links=np.zeros(0, np.int32),
            key=np.zeros(0, np.int64),
        )

    def __len__(self) -> int:
        return len(self.key)

    def __repr__(self) -> str:
        return f"<Tunnels: {len(self)} for {self.flow_count} flows>"

    @property
    def flow_count(self) -> int:
        return len(self.source)

    @cached_property
    def flow(self) -> Ints:
        """The flow that each tunnel belongs to."""
        return np.repeat(np.arange(self.flow_count), np.diff(self.flow_start))

    @cached_property
    def hops(self) -> Floats:
        return np.diff(self.link_start).astype(np.float64)

    def length(self, metric: str) -> Floats:
        if metric not in self._lengths:
            self._lengths[metric] = self.path_sum(self.network.link_lengths(metric))
        return self._lengths[metric]

    def path_links(self, tunnel: int) -> Ints:
        return self.links[self.link_start[tunnel] : self.link_start[tunnel + 1]]

    def path(self, tunnel: int) -> list[str]:
        """The names of the nodes that a tunnel visits."""
        network, links = self.network, self.path_links(tunnel)
        return [network.nodes[node] for node in (network.source[links[0]], *network.target[links].tolist())]

    def key_name(self, key: int) -> str:
        """The id by which files know the tunnel with this key."""
        if key < len(self.names):
            return self.names[key]
        name = str(key)
        while name in self._taken_names:
            name += "+"
        return name

    def flow_name(self, flow: int) -> str:
        return self.network.pair_name(self.source[flow], self.target[flow])

    def link_load(self, rate: Floats) -> Floats:
        """Each link's load when tunnel `p` carries `rate[p]`."""
        from steadywan._model.kernels import link_sums

        return link_sums(self.link_start, self.links, np.array(rate, np.float64), self.network.link_count)

    def path_sum(self, per_link: Floats) -> Floats:
        return self._along_paths(per_link, largest=False)

    def path_max(self, per_link: Floats) -> Floats:
        return self._along_paths(per_link, largest=True)

    def flow_sum(self, per_tunnel: Floats) -> Floats:
        return np.asarray(np.bincount(self.flow, per_tunnel, self.flow_count), np.float64)

    def flow_min(self, per_tunnel: Floats) -> Floats:
        """Each flow's least value; infinite for a flow without tunnels."""
        least = np.full(self.flow_count, np.inf)
        np.minimum.at(least, self.flow, per_tunnel)
        return least

    def carry(self, per_tunnel: Floats, origin: "Tunnels") -> Floats:
        """Values of an earlier or later version of this set, at this one's positions; 0 for new tunnels."""
        if origin is self:
            return per_tunnel
        by_key = np.zeros(max(len(self), len(origin)))
        by_key[origin.key] = per_tunnel
        return by_key[self.key]

    def extended(self, flows: Sequence[int], paths: Sequence[Sequence[int]]) -> "Tunnels":
        """These tunnels and, for each `flows[i]`, a new one over the links `paths[i]`."""
        order = np.argsort(flows, kind="stable")
        owners = np.asarray(flows, np.int64)[order]
        hops = np.array([len(paths[index]) for index in order], np.int64)
        links = np.fromiter(chain.from_iterable(paths[index] for index in order), np.int32)
        places = self.flow_start[owners + 1]
        return replace(
            self,
            flow_start=self.flow_start + starts(np.bincount(owners, minlength=self.flow_count)),
            link_start=starts(np.insert(np.diff(self.link_start), places, hops)),
            links=np.insert(self.links, np.repeat(self.link_start[places], hops), links),
            key=np.insert(self.key, places, len(self) + order),
        )

    def _along_paths(self, per_link: Floats, largest: bool) -> Floats:
        from steadywan._model.kernels import along_paths

        return along_paths(self.link_start, self.links, np.array(per_link, np.float64), largest)

    @cached_property
    def _lengths(self) -> dict[str, Floats]:
        return {"hops": self.hops}

    @cached_property
    def _taken_names(self) -> frozenset[str]:
        return frozenset(self.names)
