"""The inventory as TOML."""

from collections.abc import Iterator
from dataclasses import MISSING, fields, is_dataclass
from ipaddress import ip_address
from pathlib import Path
from typing import Any, get_args, get_origin

from steadywan._base.errors import InputError
from steadywan._devices.sr.inventory import Inventory, Rule
from steadywan._devices.toml_file import check_distinct, check_keys, toml_string, typed

FORMAT = 1
HEADING = """\
# The routers of a network, for steadywan. What a [[router]] says counts before what the IGP says.
#   color, preference  of all our policies
#   reserve_labels     labels of each head end's depth that are left for services
#   max_lists          the most segment lists that a router takes in one policy
"""
_EXAMPLES = {
    "bgp": """
# Only the controller needs [bgp], [demand] and [links].
# [bgp]
# asn = 64512
# router_id = "192.0.2.1"
# [[bgp.peer]]
# address = "192.0.2.2"
# password_file = "/etc/steadywan/reflector.password"
""",
    "demand": """
# [demand]
# url = "http://127.0.0.1:9090"
# query = "sum by (source, target) (rate(sr_policy_bytes_total[2m]))"
# unit = "byte/s"
""",
    "links": """
# [links]
# command = ["vtysh", "-c", "show isis mpls-te database json"]
""",
}


def parse_inventory(document: dict[str, Any], origin: str) -> Inventory:
    """`document` is the TOML without its format. File names count from the folder of `origin`."""
    inventory: Inventory = _table(Inventory, document, origin, Path(origin).absolute().parent)
    names = [(name, each.name) for each in inventory.router for name in (each.name, *(each.aliases or ()))]
    check_distinct(origin, "name", ((repr(name), owner) for name, owner in names))
    peers = inventory.bgp.peer if inventory.bgp else ()
    if inventory.bgp and not peers:
        raise InputError(f"{origin}: [bgp] has no peer. Add a [[bgp.peer]].")
    check_distinct(origin, "peer", ((peer.name, f"peer {number}") for number, peer in enumerate(peers, 1)))
    for peer in peers:
        if peer.password_file and peer.password_env:
            raise InputError(f"{origin}, peer {peer.name}: give password_file or password_env, not both.")
        if peer.local_address and ip_address(peer.local_address).version != ip_address(peer.address).version:
            raise InputError(f"{origin}, peer {peer.name}: give a local_address of the same IP version.")
    if inventory.demand and inventory.demand.token_file and inventory.demand.token_env:
        raise InputError(f"{origin}, demand: give token_file or token_env, not both.")
    if inventory.links and bool(inventory.links.command) == bool(inventory.links.file):
        raise InputError(f"{origin}, links: give either command or file.")
    return inventory


def format_inventory(inventory: Inventory) -> str:
    text = "\n".join([HEADING, f"format = {FORMAT}", *_lines(inventory, "")]) + "\n"
    return text + "".join(example for key, example in _EXAMPLES.items() if not getattr(inventory, key))


def _table(kind: Any, table: Any, place: str, folder: Path) -> Any:
    needed = tuple(each.name for each in fields(kind) if each.default is MISSING)
    if not isinstance(table, dict):
        raise InputError(f"{place} must be a section of its own. init --template writes an example.")
    check_keys(table, needed, tuple(each.name for each in fields(kind)), place)
    values = {}
    for key, (holds, rule) in (
        (each.name, get_args(each.type)) for each in fields(kind) if each.name in table
    ):
        value = table[key]
        if isinstance(rule, Rule):
            value = _checked(_frozen(value), rule, f"{place}: {key}")
            values[key] = folder / value if Path in get_args(holds) else value
        elif get_origin(holds) is tuple:
            listed = typed(value, list, place, f"{key} must be written as [[{key}]] sections")
            values[key] = tuple(
                _table(rule, each, f"{place}, {key} {number}", folder)
                for number, each in enumerate(listed, 1)
            )
        else:
            values[key] = _table(rule, value, f"{place}, {key}", folder)
    return kind(**values)


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(each) for key, each in value.items()}
    return tuple(value) if isinstance(value, list) else value


def _checked(value: Any, rule: Rule, subject: str) -> Any:
    """A wrong value is not repeated, since it may be a password in the wrong place."""
    try:
        if rule.holds(value):
            return value
    except (ValueError, TypeError):
        pass
    raise InputError(f"{subject} must be {rule.words}.")


def _lines(table: Any, path: str) -> Iterator[str]:
    """A table's sections come last among its fields, as TOML needs."""
    for each in fields(table):
        value, rule = getattr(table, each.name), get_args(each.type)[1]
        if value is None:
            continue
        if isinstance(rule, Rule):
            yield f"{each.name} = {_toml(value)}"
            continue
        name = f"{path}{each.name}"
        for part in [value] if is_dataclass(value) else value:
            yield f"\n[{name}]" if part is value else f"\n[[{name}]]"
            yield from _lines(part, f"{name}.")


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_string(key)} = {_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return toml_string(str(value)) if isinstance(value, str | Path) else str(value).lower()
