"""For each kind of device, the parts through which the loop reaches the network."""

from steadywan._controller.options import ControlOptions
from steadywan._controller.planner import Overview
from steadywan._devices.live import Hooks, LiveNetwork
from steadywan._devices.openflow.device import OpenFlow


def connect(overview: Overview, options: ControlOptions, hooks: Hooks) -> LiveNetwork:
    """Nothing is dialled until the fleet is told to keep connected."""
    return _KINDS[overview.device.kind](overview, options, hooks)


def _openflow(overview: Overview, options: ControlOptions, hooks: Hooks) -> LiveNetwork:
    from steadywan._devices.openflow.counters import IngressCounters
    from steadywan._devices.openflow.dial import tls_for
    from steadywan._devices.openflow.fleet import Fleet
    from steadywan._devices.openflow.ports import PortStatus

    assert isinstance(overview.device, OpenFlow)
    inventory = overview.device.inventory
    tls = tls_for(inventory, options.ca, options.certificate, options.key)
    ports = PortStatus(inventory, overview.network)
    fleet = Fleet(inventory, tls, options.timeout, ports.port_changed, hooks)
    counters = IngressCounters(
        fleet.sessions.values(), overview.counters, overview.flow_count, options.observe
    )
    return LiveNetwork(fleet, counters, ports)


_KINDS = {"openflow": _openflow}
