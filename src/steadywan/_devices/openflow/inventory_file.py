"""The inventory as TOML."""

import json
import re
import tomllib
from collections.abc import Hashable, Iterable
from ipaddress import ip_network
from typing import Any

from steadywan._base.errors import InputError, suggestion
from steadywan._devices.openflow.inventory import LAST_LABEL, Inventory, Prefix, Switch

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
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not TOML: {error}. init --template writes an example.") from None
    if (
        _typed(document.get("format", FORMAT), int, origin, "format must be a number, without quotes")
        != FORMAT
    ):
        raise InputError(
            f"{origin} has inventory format {document['format']!r}, and this steadywan reads format "
            f"{FORMAT}. Upgrade steadywan."
        )
    _check_keys(document, ("format", "switch"), tuple(_LIMITS), origin)
    entries = _typed(document["switch"], list, origin, "switch must be written as [[switch]] sections")
    named = [_switch(entry, origin, number) for number, entry in enumerate(entries, 1)]
    _check_distinct(origin, "name", ((repr(name), name) for name, _ in named))
    _check_distinct(origin, "datapath_id", ((f"{each.datapath_id:x}", name) for name, each in named))
    _check_distinct(origin, "address", ((each.address, name) for name, each in named if each.address))
    _check_distinct(
        origin, "prefix", ((prefix.network, name) for name, each in named for prefix in each.prefixes)
    )
    ranges = {key: _whole(document[key], *_LIMITS[key], origin, key) for key in _LIMITS if key in document}
    return Inventory(switches=dict(named), **ranges)


def format_inventory(inventory: Inventory) -> str:
    lines = [_HEADING, f"format = {FORMAT}", *(f"{key} = {getattr(inventory, key)}" for key in _LIMITS)]
    for name, switch in inventory.switches.items():
        ports = ", ".join(f"{_quoted(neighbour)} = {port}" for neighbour, port in switch.ports.items())
        lines += [
            "\n[[switch]]",
            f"name = {_quoted(name)}",
            f"address = {_quoted(switch.address or '')}",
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
    _check_keys(entry, ("name", "datapath_id", "ports"), ("address", "prefixes"), place)
    name = _typed(entry["name"], str, place, "name must be in quotes")
    place = f"{origin}, switch {name!r}"
    listed = _typed(entry["ports"], dict, place, 'ports must be like { "NEIGHBOUR" = 2 }')
    ports = {to: _whole(port, 1, _LAST_PORT, place, f"the port to {to!r}") for to, port in listed.items()}
    listed = _typed(entry.get("prefixes", []), list, place, "prefixes must be a list")
    prefixes = tuple(_prefix(each, place) for each in listed)
    used = [*ports.values(), *{prefix.port for prefix in prefixes}]
    if twice := [port for port in used if used.count(port) > 1]:
        raise InputError(f"{place}: port {twice[0]} is used twice. Give each neighbour a port of its own.")
    address = _typed(entry.get("address", ""), str, place, "address must be in quotes")
    if address and not ((found := _ADDRESS.fullmatch(address)) and 0 < int(found["port"] or 1) < 2**16):
        raise InputError(f"{place}: address {address!r} must be unix:PATH, tcp:HOST:PORT or ssl:HOST:PORT.")
    identity = entry["datapath_id"]
    if isinstance(identity, str) and re.fullmatch(r"(0x)?[0-9A-Fa-f]{1,16}", identity.replace(":", "")):
        identity = int(identity.replace(":", ""), 16)
    if type(identity) is not int or not 0 <= identity < 2**64:
        raise InputError(f"{place}: datapath_id {identity!r} must be up to 16 hexadecimal digits, in quotes.")
    return name, Switch(datapath_id=identity, ports=ports, prefixes=prefixes, address=address or None)


def _prefix(entry: Any, place: str) -> Prefix:
    _check_keys(entry, ("prefix", "port"), ("mac",), f"{place}, prefixes")
    text = _typed(entry["prefix"], str, place, "a prefix must be in quotes")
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


def _check_keys(entry: Any, needed: tuple[str, ...], optional: tuple[str, ...], place: str) -> None:
    for key in _typed(entry, dict, place, f"each entry must be a table of {', '.join(needed)}"):
        if key not in needed + optional:
            raise InputError(f"{place}: there is no key {key!r}. {suggestion(key, needed + optional)}")
    for key in needed:
        if key not in entry:
            raise InputError(f"{place}: {key} is missing. Add it; init --template writes an example.")


def _check_distinct(origin: str, noun: str, owned: Iterable[tuple[Hashable, str]]) -> None:
    owners: dict[Hashable, str] = {}
    for value, name in owned:
        if value in owners:
            raise InputError(
                f"{origin}: {noun} {value} is given twice, at {owners[value]!r} and {name!r}. Change one."
            )
        owners[value] = name


def _typed(value: Any, kind: type, place: str, rule: str) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"{place}: {rule}, not {value!r}.")
    return value


def _whole(value: Any, least: int, most: int, place: str, noun: str) -> int:
    if type(value) is not int or not least <= value <= most:
        raise InputError(f"{place}: {noun} must be a whole number from {least} to {most}, not {value!r}.")
    return value


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
