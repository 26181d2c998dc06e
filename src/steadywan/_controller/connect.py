"""For each kind of device, the parts through which the loop reaches the network."""

from steadywan._controller.options import ControlOptions
from steadywan._devices.live import Hooks, LiveNetwork
from steadywan._devices.openflow.device import OpenFlow
from steadywan._state.setup import Setup


def connect(setup: Setup, options: ControlOptions, hooks: Hooks) -> LiveNetwork:
    """Nothing is dialled until the fleet is told to keep connected."""
    return _KINDS[setup.device.kind](setup, options, hooks)


def _openflow(setup: Setup, options: ControlOptions, hooks: Hooks) -> LiveNetwork:
    from steadywan._devices.openflow.counters import IngressCounters
    from steadywan._devices.openflow.dial import tls_for
    from steadywan._devices.openflow.fleet import Fleet
    from steadywan._devices.openflow.ports import PortStatus
    from steadywan._devices.openflow.probes import Probes

    assert isinstance(setup.device, OpenFlow)
    inventory, tunnels = setup.device.inventory, setup.tunnels
    tls = tls_for(inventory, options.ca, options.certificate, options.key)
    ports = PortStatus(inventory, setup.network)
    fleet = Fleet(inventory, tls, options.timeout, ports.port_changed, hooks, options.observe)
    counters = IngressCounters(
        fleet.sessions.values(), setup.device.counters(tunnels), tunnels.flow_count, options.observe
    )
    if options.observe:
        return LiveNetwork(fleet, counters, ports)
    labels = 2 if setup.failover == "bypass" else 1
    probes = Probes(setup.network, fleet, ports, hooks.alarm, options.mtu, labels)
    return LiveNetwork(fleet, counters, probes, fleet.role)


_KINDS = {"openflow": _openflow}
