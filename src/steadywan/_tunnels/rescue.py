"""A new path for each flow that has lost all of its tunnels."""

import math
import os
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from steadywan._base.errors import InputError
from steadywan._model.arrays import Floats, Ints
from steadywan._model.overlay import Overlay
from steadywan._model.tunnels import Tunnels
from steadywan._tunnels.gather import gather
from steadywan._tunnels.graph import Graph

_BYTES_A_TUNNEL = 40  # its start, key, flow, hops and length


def overlays_over(tunnels: Tunnels, changes: Iterable[tuple[int, Floats]], metric: str) -> dict[int, Overlay]:
    """The overlay from each slot of `changes` on. Each rescue copies the tunnels, so memory is watched."""
    overlays: dict[int, Overlay] = {}
    latest, held, allowed = None, 0, _allowed_bytes()
    for slot, capacity in changes:
        if latest is not None and np.array_equal(latest.capacity > 0, capacity > 0):
            overlays[slot] = latest = latest.resized(capacity)
            continue
        overlays[slot] = latest = overlay_for(tunnels, capacity, metric)
        held += 3 * len(tunnels)
        if latest.tunnels is not tunnels:
            tunnels = latest.tunnels
            held += tunnels.links.nbytes + _BYTES_A_TUNNEL * len(tunnels)
        if held > allowed:
            raise InputError(
                f"The failures up to slot {slot} need over {allowed / 2**30:.1f} GiB, half of this machine's "
                f"memory: each that leaves a flow without a tunnel keeps a copy of all {len(tunnels):,}. "
                "Replay fewer failures at a time, with --start and --slots or a smaller --fail-random."
            )
    return overlays


def _allowed_bytes() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2
    except (AttributeError, ValueError):  # not told on Windows
        return math.inf


def overlay_for(tunnels: Tunnels, capacity: Floats, metric: str) -> Overlay:
    """The tunnels under these capacities, with a shortest live path added for each flow that has none."""
    overlay = Overlay(tunnels, capacity)
    rescued = with_shortest_paths(tunnels, np.flatnonzero(~overlay.served), capacity, metric)
    return overlay if rescued is tunnels else Overlay(rescued, capacity)


def with_shortest_paths(tunnels: Tunnels, flows: Ints, capacity: Floats, metric: str) -> Tunnels:
    """`tunnels`, and one more for each of `flows` whose ends are connected."""
    if not len(flows):
        return tunnels
    from steadywan._tunnels.shortest import Shortest

    network = tunnels.network
    graph = Graph.of(network, capacity, metric)
    bare = Tunnels.empty(network, tunnels.source[flows], tunnels.target[flows])
    new = gather(Shortest(graph, 1), graph, bare)
    if not len(new):
        return tunnels
    links = new.links.tolist()
    paths = [links[begin:end] for begin, end in pairwise(new.link_start.tolist())]
    return tunnels.extended(flows[new.flow].tolist(), paths)
