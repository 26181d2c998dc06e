"""The inventory as TOML."""

import re
from ipaddress import ip_network
from typing import Any

from steadywan._base.errors import InputError
from steadywan._devices.openflow.inventory import LAST_LABEL, Inventory, Prefix, Switch
from steadywan._devices.toml_file import check_distinct, check_keys, parse_toml, toml_string, typed

FORMAT = 1

_LIMITS = {
    "table": (0, 252),
    "priority": (1, 65_535 - 128),
    "first_label": (16, LAST_LABEL),
    "last_label": (16, LAST_LABEL),
}
_LAST_PORT = 0xFEFF
_ADDRESS = re.compile(r"unix:[^\0]+|(tcp|ssl):(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:(?P<port>[0-9]{1,5}))?")
_MAC = re.compile(r"[0-9a-f]{2}(:[0-9a-f]{2}){5}")
_HEADING = """\
# The switches of a network, for steadywan.
#   address      where the controller connects: unix:PATH, tcp:HOST:PORT or ssl:HOST:PORT
#   datapath_id  in hexadecimal, as `ovs-ofctl show` prints it
#   ports        the OpenFlow port towards each neighbour
#   prefixes     the addresses behind the switch, their port, and optionally the next hop's mac
"""


def parse_inventory(text: str, origin: str) -> Inventory:
    document = parse_toml(text, origin, FORMAT)
    check_keys(document, ("switch",), tuple(_LIMITS), origin)
    entries = typed(document["switch"], list, origin, "switch must be written as [[switch]] sections")
    named = [_switch(entry, origin, number) for number, entry in enumerate(entries, 1)]
    check_distinct(origin, "name", ((repr(name), name) for name, _ in named))
    check_distinct(origin, "datapath_id", ((f"{each.datapath_id:x}", name) for name, each in named))
    check_distinct(origin, "address", ((each.address, name) for name, each in named if each.address))
    check_distinct(
        origin, "prefix", ((prefix.network, name) for name, each in named for prefix in each.prefixes)
    )
    ranges = {key: _whole(document[key], *_LIMITS[key], origin, key) for key in _LIMITS if key in document}
    return Inventory(switches=dict(named), **ranges)


def format_inventory(inventory: Inventory) -> str:
    lines = [_HEADING, f"format = {FORMAT}", *(f"{key} = {getattr(inventory, key)}" for key in _LIMITS)]
    for name, switch in inventory.switches.items():
        ports = ", ".join(f"{toml_string(neighbour)} = {port}" for neighbour, port in switch.ports.items())
        lines += [
            "\n[[switch]]",
            f"name = {toml_string(name)}",
            f"address = {toml_string(switch.address or '')}",
            f'datapath_id = "{switch.datapath_id:016x}"',
            f"ports = {{ {ports} }}",
            "prefixes = [",
        ]
        for prefix in switch.prefixes:
            mac = f', mac = "{prefix.mac}"' if prefix.mac else ""
            lines.append(f'    {{ prefix = "{prefix.network}", port = {prefix.port}{mac} }},')
        lines.append("]")
    return "\n".join(lines) + "\n"


def _switch(entry: Any, origin: str, number: int) -> tuple[str, Switch]:
    place = f"{origin}, switch {number}"
    check_keys(entry, ("name", "datapath_id", "ports"), ("address", "prefixes"), place)
    name = typed(entry["name"], str, place, "name must be in quotes")
    place = f"{origin}, switch {name!r}"
    listed = typed(entry["ports"], dict, place, 'ports must be like { "NEIGHBOUR" = 2 }')
    ports = {to: _whole(port, 1, _LAST_PORT, place, f"the port to {to!r}") for to, port in listed.items()}
    listed = typed(entry.get("prefixes", []), list, place, "prefixes must be a list")
    prefixes = tuple(_prefix(each, place) for each in listed)
    used = [*ports.values(), *{prefix.port for prefix in prefixes}]
    if twice := [port for port in used if used.count(port) > 1]:
        raise InputError(f"{place}: port {twice[0]} is used twice. Give each neighbour a port of its own.")
    address = typed(entry.get("address", ""), str, place, "address must be in quotes")
    if address and not ((found := _ADDRESS.fullmatch(address)) and 0 < int(found["port"] or 1) < 2**16):
        raise InputError(f"{place}: address {address!r} must be unix:PATH, tcp:HOST:PORT or ssl:HOST:PORT.")
    identity = entry["datapath_id"]
    if isinstance(identity, str) and re.fullmatch(r"(0x)?[0-9A-Fa-f]{1,16}", identity.replace(":", "")):
        identity = int(identity.replace(":", ""), 16)
    if type(identity) is not int or not 0 <= identity < 2**64:
        raise InputError(f"{place}: datapath_id {identity!r} must be up to 16 hexadecimal digits, in quotes.")
    return name, Switch(datapath_id=identity, ports=ports, prefixes=prefixes, address=address or None)


def _prefix(entry: Any, place: str) -> Prefix:
    check_keys(entry, ("prefix", "port"), ("mac",), f"{place}, prefixes")
    text = typed(entry["prefix"], str, place, "a prefix must be in quotes")
    try:
        # An IPv6 scope is free text, which must not reach a rule.
        network = ip_network(text.replace("%", "?"))
    except ValueError:
        raise InputError(
            f"{place}: {text!r} is no prefix. Write it like 10.1.0.0/16 or fd00:1::/48, without host bits."
        ) from None
    mac = str(entry["mac"]).lower() if "mac" in entry else None
    if mac is not None and not _MAC.fullmatch(mac):
        raise InputError(f"{place}: mac {entry['mac']!r} must be like 02:00:00:00:00:01.")
    return Prefix(network, _whole(entry["port"], 1, _LAST_PORT, place, f"the port of {network}"), mac)


def _whole(value: Any, least: int, most: int, place: str, noun: str) -> int:
    if type(value) is not int or not least <= value <= most:
        raise InputError(f"{place}: {noun} must be a whole number from {least} to {most}, not {value!r}.")
    return value
