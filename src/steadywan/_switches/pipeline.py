"""The rules that carry flows over their tunnels.

The ingress matches a destination prefix and picks a bucket, which pushes the tunnel's label. Each later
switch forwards by that label alone, so a packet follows one whole tunnel. The egress pops the label and
delivers by prefix in the next table. A pop must name the protocol beneath, so IPv6 has a group of its own,
whose buckets put the IPv6 explicit null under the tunnel's label.
"""

from collections.abc import Iterable, Iterator

from steadywan._base.errors import InputError
from steadywan._model.arrays import Ints
from steadywan._model.tunnels import Tunnels
from steadywan._switches.inventory import Inventory, Prefix
from steadywan._switches.rules import (
    GROUP_IDS,
    IPV4,
    IPV6,
    MPLS,
    Action,
    Bucket,
    DecrementLabelTtl,
    FlowRule,
    Group,
    Match,
    NetworkRules,
    Output,
    PopLabel,
    PushLabel,
    Role,
    Rule,
    SetDestinationMac,
    ToGroup,
    cookie,
)

_IPV6_EXPLICIT_NULL = 2
_Placed = Iterator[tuple[str, Rule]]


def network_rules(
    inventory: Inventory, tunnels: Tunnels, table: Ints, present: Ints, flows: Ints
) -> NetworkRules:
    """Each switch's rules: delivery, the tunnels at the positions `present`, and the ingress of `flows`."""
    if shortage := inventory.label_shortage(len(tunnels)):
        raise InputError(shortage)
    placed = [*_delivery(inventory), *_exceptions(inventory, tunnels)]
    for tunnel in present.tolist():
        placed += _tunnel(inventory, tunnels, tunnel)
    for flow in flows.tolist():
        placed += _ingress(inventory, tunnels, flow, table[flow].tolist())
    return _by_switch(inventory, placed)


def ingress_rules(inventory: Inventory, tunnels: Tunnels, flows: Ints, rows: Ints) -> NetworkRules:
    """The groups and ingress rules alone, of `flows` with these rows of a bucket table."""
    pairs = zip(flows.tolist(), rows.tolist(), strict=True)
    return _by_switch(inventory, (each for pair in pairs for each in _ingress(inventory, tunnels, *pair)))


def _by_switch(inventory: Inventory, placed: Iterable[tuple[str, Rule]]) -> NetworkRules:
    rules: NetworkRules = {name: {} for name in inventory.switches}
    for name, rule in placed:
        rules[name][rule.key] = rule
    return rules


def _ingress(inventory: Inventory, tunnels: Tunnels, flow: int, row: list[int]) -> _Placed:
    nodes, first = tunnels.network.nodes, int(tunnels.flow_start[flow])
    name, prefixes = nodes[tunnels.source[flow]], inventory.switches[nodes[tunnels.target[flow]]].prefixes
    for version in sorted({prefix.network.version for prefix in prefixes}):
        buckets = {at: _bucket(inventory, tunnels, first + at, version) for at in set(row) if at >= 0}
        group = Group(GROUP_IDS[2 * flow + (version == 6)], tuple(buckets[at] for at in row if at >= 0))
        yield name, group
        mark, actions = cookie(Role.INGRESS, flow), (ToGroup(group.group_id),)
        for prefix in prefixes:
            if prefix.network.version == version:
                yield name, _by_prefix(inventory, inventory.table, prefix, mark, actions)


def _bucket(inventory: Inventory, tunnels: Tunnels, tunnel: int, version: int) -> Bucket:
    here, onward, *_ = tunnels.path(tunnel)
    port = inventory.switches[here].ports[onward]
    beneath = (PushLabel(_IPV6_EXPLICIT_NULL),) if version == 6 else ()
    return Bucket(port, (*beneath, PushLabel(inventory.first_label + int(tunnels.key[tunnel])), Output(port)))


def _tunnel(inventory: Inventory, tunnels: Tunnels, tunnel: int) -> _Placed:
    path, key = tunnels.path(tunnel), int(tunnels.key[tunnel])

    def rule(hop: int, bottom: bool | None, *actions: Action) -> tuple[str, Rule]:
        in_port = inventory.switches[path[hop]].ports[path[hop - 1]]
        return path[hop], FlowRule(
            table=inventory.table,
            priority=inventory.priority,
            match=Match(
                eth_type=MPLS, in_port=in_port, label=inventory.first_label + key, bottom_of_stack=bottom
            ),
            cookie=cookie(Role.TUNNEL, key),
            actions=actions,
            goto_table=None if bottom is None else inventory.table + 1,
        )

    for hop in range(1, len(path) - 1):
        yield rule(hop, None, DecrementLabelTtl(), Output(inventory.switches[path[hop]].ports[path[hop + 1]]))
    versions = {prefix.network.version for prefix in inventory.switches[path[-1]].prefixes}
    if 4 in versions:
        yield rule(-1, True, PopLabel(IPV4))
    if 6 in versions:
        yield rule(-1, False, PopLabel(MPLS), PopLabel(IPV6))


def _delivery(inventory: Inventory) -> _Placed:
    for name, switch in inventory.switches.items():
        for prefix in switch.prefixes:
            actions = (*([SetDestinationMac(prefix.mac)] if prefix.mac else []), Output(prefix.port))
            yield name, _by_prefix(inventory, inventory.table + 1, prefix, cookie(Role.DELIVERY), actions)


def _exceptions(inventory: Inventory, tunnels: Tunnels) -> _Placed:
    """Where a switch has no flow to a prefix that lies within another, the wider one must not take it."""
    owned = [(prefix, name) for name, switch in inventory.switches.items() for prefix in switch.prefixes]
    owned.sort(key=lambda pair: (pair[0].network.version, pair[0].network))
    nodes, widest = tunnels.network.nodes, None
    for prefix, owner in owned:
        network = prefix.network
        if widest is None or network.network_address not in widest:
            widest = network
            continue
        senders = tunnels.source[tunnels.target == tunnels.network.node_index[owner]]
        for name in set(nodes) - {nodes[node] for node in senders.tolist()}:
            onward = inventory.table + 1 if name == owner else None
            yield name, _by_prefix(inventory, inventory.table, prefix, cookie(Role.EXCEPTION), (), onward)


def _by_prefix(
    inventory: Inventory,
    table: int,
    prefix: Prefix,
    mark: int,
    actions: tuple[Action, ...],
    goto_table: int | None = None,
) -> FlowRule:
    network = prefix.network
    return FlowRule(
        table=table,
        priority=inventory.priority + network.prefixlen,
        match=Match(
            eth_type=IPV4 if network.version == 4 else IPV6,
            destination=str(network) if network.prefixlen else None,
        ),
        cookie=mark,
        actions=actions,
        goto_table=goto_table,
    )
