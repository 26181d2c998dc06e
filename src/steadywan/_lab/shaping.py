"""Rate limits on the lab's cables, so that overload drops packets."""

from collections.abc import Iterator
from contextlib import contextmanager

from steadywan._lab.fabric import Fabric, device
from steadywan._lab.packets import FRAME_BYTES

_LABELLED_BYTES = FRAME_BYTES + 4
# A busy machine sends up to 0.1 s of packets at once, and that is no overload.
_QUEUE_SECONDS, _SHORTEST_QUEUE = 0.1, 8
_FASTEST = 1e6  # packets a second


@contextmanager
def shaped(fabric: Fabric, worth: float) -> Iterator[None]:
    """Meanwhile each link carries no more than its capacity, where a packet a second is `worth` Mbit/s.

    Only labelled frames are limited: at these rates a full-size probe would fill much of a link.
    """
    network, limits, ports = fabric.network, [], []
    for ends, link in network.link_index.items():
        port, packets = f"dev {device(*ends)}", min(max(network.capacity[link] / worth, 1), _FASTEST)
        ports.append(port)
        limits += [
            f"qdisc add {port} root handle 1: htb",
            f"class add {port} parent 1: classid 1:1 htb rate {packets * _LABELLED_BYTES:.0f}bps",
            f"qdisc add {port} parent 1:1 pfifo limit {max(packets * _QUEUE_SECONDS, _SHORTEST_QUEUE):.0f}",
            f"filter add {port} parent 1: protocol mpls_uc u32 match u32 0 0 flowid 1:1",
        ]
    _tc(fabric, limits)
    yield
    _tc(fabric, [f"qdisc del {port} root" for port in ports])


def _tc(fabric: Fabric, commands: list[str]) -> None:
    fabric.core.run("tc", "-batch", "-", stdin="\n".join([*commands, ""]))
