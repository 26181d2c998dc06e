"""Which paths may be tunnels, and what a flow gets when none of its own may be used."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from steadywan._base.settings import Settings
from steadywan._model.arrays import Bools, Floats
from steadywan._model.overlay import Overlay
from steadywan._model.problem import Problem
from steadywan._model.tunnels import Tunnels
from steadywan._tunnels.gather import gather
from steadywan._tunnels.graph import Graph
from steadywan._tunnels.reach import closures, passing

if TYPE_CHECKING:
    from steadywan._tunnels.cheapest import PathSearch

# Says of each of some paths whether equipment can carry it.
Admits = Callable[[Tunnels], Bools]

# A flow whose shortest live path is not admitted looks this far down the list.
_FURTHEST = 16
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class PathRules:
    metric: str = "hops"
    max_stretch: float | None = None
    admits: Admits | None = None
    no_transit: frozenset[int] = frozenset()  # nodes that a path may only start or end at
    grows: bool = False  # schemes that have link prices may gain paths
    most_in_use: int = 0  # tunnels of one flow at once, where paths are gained

    @classmethod
    def of(cls, settings: Settings, admits: Admits | None = None) -> "PathRules":
        return cls(
            metric=settings.metric,
            max_stretch=settings.max_stretch,
            admits=admits,
            # Link prices do not say what a path costs by a user's own functions.
            grows=settings.auto_tunnels and settings.alpha is None and settings.beta is None,
            most_in_use=settings.k,
        )

    def overlays(self, tunnels: Tunnels, changes: Iterable[tuple[int, Floats]]) -> dict[int, Overlay]:
        """The overlay from each slot of `changes` on. All hold the same tunnels: a later one is barred."""
        found: dict[int, tuple[Floats, Bools]] = {}
        options = None
        for slot, capacity in changes:
            if options is None or not options.fits(tunnels, capacity):
                options = PathOptions(self, tunnels, capacity)
                overlay = options.overlay(tunnels)
                tunnels, barred = overlay.tunnels, np.ones(overlay.tunnels.key_count, np.bool_)
                barred[tunnels.key] = False if overlay.barred is None else overlay.barred
            found[slot] = capacity, barred
        overlays = {}
        for slot, (capacity, by_key) in found.items():
            barred = np.pad(by_key, (0, tunnels.key_count - len(by_key)), constant_values=True)[tunnels.key]
            overlays[slot] = Overlay(tunnels, capacity, barred if barred.any() else None)
        return overlays

    def reopened(self, problem: Problem, tunnels: Tunnels) -> Problem:
        """The problem over other tunnels, each of which is there from the start."""
        changes = zip(problem.overlay_starts, (overlay.capacity for overlay in problem.overlays), strict=True)
        return replace(problem, overlays=tuple(self.overlays(tunnels, changes).values()))


class PathOptions:
    """The paths that are open to some flows while the same links are up."""

    def __init__(self, rules: PathRules, flows: Tunnels, capacity: Floats) -> None:
        self.rules = rules
        self._flows = Tunnels.empty(flows.network, flows.source, flows.target)
        self._capacity = capacity

    def fits(self, flows: Tunnels, capacity: Floats) -> bool:
        same_flows = flows.network is self._flows.network and flows.source is self._flows.source
        return same_flows and (capacity is self._capacity or np.array_equal(capacity > 0, self._capacity > 0))

    @cached_property
    def search(self) -> "PathSearch":
        from steadywan._tunnels.cheapest import PathSearch

        return PathSearch(self._flows, self._capacity, self.rules.no_transit)

    @cached_property
    def shortest(self) -> Floats:
        """The length of each flow's shortest live path; infinite if it has none."""
        return self.search.under(self._flows.network.link_lengths(self.rules.metric)).cost

    @cached_property
    def fewest_hops(self) -> Floats:
        return self.search.under(np.ones(len(self._capacity))).cost

    def allows(self, paths: Tunnels) -> Bools:
        """Whether each may be a tunnel. Every path is put to this test, wherever it came from."""
        rules, allowed = self.rules, ~passing(paths, self.rules.no_transit)
        if rules.max_stretch is not None:
            longest = self.shortest * (rules.max_stretch + _ROUNDING)
            allowed &= paths.length(rules.metric) <= longest[paths.flow]
        if rules.admits is not None and len(paths):
            allowed &= rules.admits(paths)
        return allowed

    def overlay(self, tunnels: Tunnels) -> Overlay:
        """`tunnels` and, for each flow that can use none of its own, the shortest that it may."""
        overlay = self._barring(tunnels)
        groups = closures(tunnels.network, tunnels.source, self.rules.no_transit)
        for k, (flows, closed) in product((1, _FURTHEST) if self.rules.admits else (1,), groups):
            if overlay.served.all():
                break
            capacity = np.where(closed, 0, self._capacity)
            new = shortest_paths(tunnels, flows & ~overlay.served, capacity, self.rules.metric, k)
            new = new.only(self.allows(new))
            if len(new):
                overlay = self._barring(overlay.tunnels.joined(new.only(np.diff(new.flow, prepend=-1) > 0)))
        return overlay

    def _barring(self, tunnels: Tunnels) -> Overlay:
        allowed = self.allows(tunnels)
        return Overlay(tunnels, self._capacity, None if allowed.all() else ~allowed)


def shortest_paths(flows: Tunnels, wanted: Bools, capacity: Floats, metric: str, k: int = 1) -> Tunnels:
    """The k shortest live paths of the `wanted` flows, and none for the others."""
    network, counts = flows.network, np.zeros(flows.flow_count, np.int64)
    found = Tunnels.empty(network, flows.source[wanted], flows.target[wanted])
    if wanted.any():
        from steadywan._tunnels.shortest import Shortest

        graph = Graph.of(network, capacity, metric)
        found = gather(Shortest(graph, k), graph, found)
    counts[wanted] = np.diff(found.flow_start)
    return flows.filled(counts, found.end - found.begin, found.links)
