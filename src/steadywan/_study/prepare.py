"""From a user's inputs to a problem."""

from dataclasses import dataclass, replace
from typing import Any

from steadywan._base.errors import InputError
from steadywan._base.settings import Settings
from steadywan._files.network import load_network
from steadywan._files.traffic import load_traffic
from steadywan._model.costs import Costs
from steadywan._model.events import Events
from steadywan._model.problem import Problem
from steadywan._model.topology import Topology
from steadywan._model.traffic import Traffic
from steadywan._tunnels.catalogue import make_tunnels
from steadywan._tunnels.rescue import topology_for


@dataclass(frozen=True)
class Prepared:
    problem: Problem
    settings: Settings  # with `scale` and `slots` as they were used
    notes: tuple[str, ...]


def prepare(network_source: Any, traffic_source: Any, settings: Settings) -> Prepared:
    network = load_network(network_source, settings)
    traffic = load_traffic(traffic_source, network, settings)
    scored = _scored_slots(traffic, settings)
    tunnels, tunnel_notes = make_tunnels(network, traffic.source, traffic.target, settings)
    events = Events.none()
    topologies: dict[int, Topology] = {}
    for slot, capacity in events.timeline(network.capacity, scored.start, scored.stop):
        topologies[slot] = topology_for(tunnels, capacity, settings.metric)
        tunnels = topologies[slot].tunnels
    if settings.scale != 1:
        traffic = replace(traffic, demand=traffic.demand * settings.scale)
    problem = Problem(
        traffic=traffic,
        costs=Costs.of(settings),
        scored=scored,
        topologies=tuple(topologies.values()),
        topology_starts=tuple(topologies),
    )
    notes = (*network.notes, *traffic.notes, *tunnel_notes, *events.notes)
    return Prepared(problem, replace(settings, slots=len(scored)), notes)


def _scored_slots(traffic: Traffic, settings: Settings) -> range:
    left = traffic.slot_count - settings.start
    if left < 1:
        raise InputError(
            f"{traffic.name} has {traffic.slot_count} slots, numbered from 0, so --start {settings.start} "
            "leaves none to score. Start earlier."
        )
    if settings.slots is not None and settings.slots > left:
        raise InputError(
            f"{traffic.name} has {left} slots from --start {settings.start} on, fewer than "
            f"--slots {settings.slots}. Ask for at most {left}, or leave --slots out."
        )
    return range(settings.start, settings.start + (settings.slots or left))
