"""Nodes and links of the graph formats, which carry freely named attributes."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from steadywan._files.networks.draft import Draft, Link
from steadywan._files.networks.link_fields import (
    LENGTH_UNIT,
    direction_of,
    is_down,
    is_up,
    length_or_nan,
    member_count,
    refuse_unread_status,
)
from steadywan._files.node_lookup import tidy
from steadywan._files.notes import quoted
from steadywan._files.text.columns import IGNORED, UNUSED, columns_flag, is_named, renamed
from steadywan._files.text.headings import Heading, read_heading
from steadywan._files.text.rates import BadValueError, parse_number, parse_rate, parse_unit, unit_for

Attributes = Mapping[Any, Any]

# The Topology Zoo's remarks are as of the map's year. Research takes all its links.
_ZOO_REMARKS = ("LinkStatus", "LinkLabel", "LinkNote", "LinkType", "label")
_UNREAD = {IGNORED, UNUSED, *_ZOO_REMARKS, *map(str.lower, _ZOO_REMARKS)}  # GML's keys come in lower case
_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))


class _Attribute(NamedTuple):
    name: str
    value: Any
    unit: str = ""
    exact: bool = False


_ABSENT = _Attribute("", None)
_SINGLE = ("capacity", "members", "weight", "km", "delay", "unit", "direction", "length unit")


def add_node(draft: Draft, key: str, attributes: Attributes, line: int | None = None) -> None:
    named = _by_lower_name(attributes)
    label = next((named[name] for name in ("label", "name") if isinstance(named.get(name), str | int)), None)
    place: Any = next(((named[x], named[y]) for x, y in _DEGREES if x in named and y in named), None)
    if place is None:  # a drawing's coordinates, which say nothing of distance
        place = named.get("pos", (named.get("x"), named.get("y")))
        place = place.rstrip("!").split(",") if isinstance(place, str) else place
        draft.geographic &= not math.isfinite(_point(place)[0])
    draft.add_node(key, label, *_point(place), line=line)
    if any(is_down(each.value) for each in _by_meaning(draft, attributes).get("status", ())):
        draft.down.add(tidy(key))


def add_link(
    draft: Draft, source: str, target: str, attributes: Attributes, directed: bool, line: int | None = None
) -> None:
    try:
        draft.add_link(_link(draft, source, target, attributes, directed, line))
    except BadValueError as problem:
        raise draft.document.error(f"for link {draft.name(source, target)}, {problem}", line) from None


def _link(
    draft: Draft, source: str, target: str, attributes: Attributes, directed: bool, line: int | None
) -> Link:
    document, found = draft.document, _by_meaning(draft, attributes)
    capacity, members, weight, km, delay, unit, direction, km_unit = [
        _only(found[meaning], meaning) if meaning in found else _ABSENT for meaning in _SINGLE
    ]
    for each in found.get(None, ()):
        refuse_unread_status(each.name, each.value)
    stated = parse_unit(str(unit.value or "")) or parse_unit(capacity.unit)
    if (written := capacity.unit or unit.value) and stated is None and capacity.value is not None:
        raise BadValueError(f"{quoted(written)} is no unit of rate. Write one such as Mbps or Gbit/s.")
    rate = parse_rate(
        capacity.value, unit_for(document, "capacity_unit", stated), document.decimal_for(capacity.value)
    )
    if capacity.value is not None and members.value is not None:
        named = is_named("members", [members.name], document.settings.columns)
        rate *= member_count(members.name, members.value, capacity.name, capacity.value, named)
    return Link(
        source,
        target,
        rate,
        parse_number(weight.value),
        length_or_nan("km", km.value, str(km_unit.value or km.unit)),
        direction_of(direction.name, direction.value, "one way" if directed else "duplex"),
        line,
        length_or_nan("delay", delay.value, delay.unit),
        up=all(is_up(each.name, each.value) for each in found.get("status", ())),
    )


def _by_meaning(draft: Draft, attributes: Attributes) -> dict[str | None, list[_Attribute]]:
    found: dict[str | None, list[_Attribute]] = {}
    given = {str(name): value for name, value in attributes.items() if value is not None}
    for name, heading in _headings(tuple(given), draft.document.settings.columns):
        found.setdefault(heading.meaning, []).append(
            _Attribute(name, given[name], heading.written, heading.exact)
        )
    if "zoo" in found and not any(each.exact for each in found.get("capacity", ())):
        named = _by_lower_name(given)
        if (raw := named.get("linkspeedraw")) is not None:
            found["capacity"] = [_Attribute("speed", raw, "bps")]
        elif "linkspeed" in named:
            found["capacity"] = [
                _Attribute("speed", f"{named['linkspeed']} {named.get('linkspeedunits', '')}")
            ]
    return found


@lru_cache(maxsize=256)
def _headings(names: tuple[str, ...], columns: str | None) -> list[tuple[str, Heading]]:
    """A file's links share a few sets of names. Those that cannot matter are left out."""
    headings = []
    for name, ours in zip(names, renamed(list(names), columns), strict=True):
        heading, word = read_heading(ours), ours.strip().lower()
        if word in ("linkspeed", "linkspeedraw"):
            headings.append((name, Heading("zoo", False)))
        elif word in LENGTH_UNIT:
            headings.append((name, Heading("length unit", False)))
        elif heading.meaning not in ("source", "target") and ours not in _UNREAD:
            headings.append((name, heading))
    return headings


def _only(candidates: list[_Attribute], meaning: str) -> _Attribute:
    first, *others = [each for each in candidates if each.exact] or candidates
    for other in others:
        if (str(other.value), other.unit) != (str(first.value), first.unit):
            raise BadValueError(
                f"both {quoted(first.name)} and {quoted(other.name)} could be the {meaning}. Say which, "
                f"as in {columns_flag(meaning, first.name)}."
            )
    return first


def _by_lower_name(attributes: Attributes) -> dict[str, Any]:
    return {str(name).strip().lower(): value for name, value in attributes.items()}


def _point(place: Any) -> tuple[float, float]:
    try:
        return length_or_nan("km", place[0], ""), length_or_nan("km", place[1], "")
    except (TypeError, LookupError):
        return math.nan, math.nan
