"""Switches and the directed links between them."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from steadywan._base.errors import InputError
from steadywan._model.arrays import Floats, Ints
from steadywan._model.igp import Igp
from steadywan._model.names import join_names

# A link that a solver filled to the brim is not overloaded: only a utilisation above this is.
FULL = 1 + 1e-6
LENGTHS = ("weight", "km", "delay")  # what a link may have beside its capacity, each a `--metric`


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Network:
    """Link `e` runs from node `source[e]` to node `target[e]`. No two links share both ends."""

    nodes: tuple[str, ...]
    source: Ints
    target: Ints
    capacity: Floats  # Mbit/s; 0 is down
    weight: Floats | None = None  # IGP
    km: Floats | None = None
    delay: Floats | None = None  # ms
    coordinates: Floats | None = None  # nodes × (x or longitude, y or latitude); NaN where unknown
    name: str = "network"
    notes: tuple[str, ...] = ()  # what was repaired on reading
    aliases: dict[str, int] = field(default_factory=dict)  # other names of nodes, such as a file's ids
    igp: Igp | None = None  # where the file has SIDs or parallel circuits

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.nodes)} nodes, {self.link_count} links>"

    @property
    def link_count(self) -> int:
        return len(self.source)

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.nodes)}

    @cached_property
    def link_index(self) -> dict[tuple[int, int], int]:
        ends = zip(self.source.tolist(), self.target.tolist(), strict=True)
        return {pair: link for link, pair in enumerate(ends)}

    def pair_name(self, source: int, target: int) -> str:
        return join_names((self.nodes[source], self.nodes[target]))

    def link_name(self, link: int) -> str:
        return self.pair_name(self.source[link], self.target[link])

    def link_lengths(self, metric: str) -> Floats:
        """Each link's length in mean links, so that prices mean the same under every metric."""
        if metric == "hops":
            return np.ones(self.link_count)
        lengths = getattr(self, metric)
        if lengths is None or np.isnan(lengths).any() or not lengths.any():
            missing = np.flatnonzero([] if lengths is None else np.isnan(lengths))
            which = f"link {self.link_name(missing[0])} has" if len(missing) else "its links have"
            raise InputError(
                f"{self.name}: {which} no {metric}, which --metric {metric} needs. "
                f"Give each link a {metric} in the network file, or use --metric hops."
            )
        return lengths / lengths.mean()


def utilization(load: Floats, capacity: Floats) -> Floats:
    """Load over capacity; 0 on a link that is down."""
    return np.divide(load, capacity, out=np.zeros_like(load), where=capacity > 0)
