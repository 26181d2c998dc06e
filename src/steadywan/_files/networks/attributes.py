"""Nodes and links of the graph formats, which carry freely named attributes."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from steadywan._files.networks.draft import Draft, Link
from steadywan._files.networks.link_fields import direction_of, is_up, length_or_nan, member_count
from steadywan._files.notes import quoted
from steadywan._files.text.columns import columns_flag, is_named, renamed
from steadywan._files.text.headings import read_heading
from steadywan._files.text.rates import BadValueError, parse_number, parse_rate, parse_unit, unit_for
from steadywan._model.names import join_names

Attributes = Mapping[Any, Any]

_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))


class _Attribute(NamedTuple):
    name: str
    value: Any
    unit: str = ""
    exact: bool = False


def add_node(draft: Draft, key: str, attributes: Attributes, line: int | None = None) -> None:
    named = _by_lower_name(attributes)
    label = next((named[name] for name in ("label", "name") if isinstance(named.get(name), str | int)), None)
    place: Any = next(((named[x], named[y]) for x, y in _DEGREES if x in named and y in named), None)
    if place is None:  # a drawing's coordinates, which say nothing of distance
        place = named.get("pos", (named.get("x"), named.get("y")))
        place = place.rstrip("!").split(",") if isinstance(place, str) else place
        draft.geographic &= not math.isfinite(_point(place)[0])
    draft.add_node(key, label, *_point(place), line=line)


def add_link(
    draft: Draft, source: str, target: str, attributes: Attributes, directed: bool, line: int | None = None
) -> None:
    with draft.blamed(f"link {join_names(draft.labels.get(end, end) for end in (source, target))}", line):
        found = _by_meaning(attributes, draft.document.settings.columns)
        capacity, members, weight, km, delay, unit, direction = (
            _only(found, meaning)
            for meaning in ("capacity", "members", "weight", "km", "delay", "unit", "direction")
        )
        stated = parse_unit(str(unit.value or "")) or parse_unit(capacity.unit)
        if (written := capacity.unit or unit.value) and stated is None and capacity.value is not None:
            raise BadValueError(f"{quoted(written)} is no unit of rate. Write one such as Mbps or Gbit/s.")
        rate = parse_rate(
            capacity.value,
            unit_for(draft.document, "capacity_unit", stated),
            draft.document.decimal_for(capacity.value),
        )
        if capacity.value is not None:
            named = is_named("members", [members.name], draft.document.settings.columns)
            rate *= member_count(members.name, members.value, capacity.name, named)
        draft.add_link(
            Link(
                source,
                target,
                rate,
                parse_number(weight.value),
                length_or_nan("km", km.value, km.unit),
                direction_of(direction.name, direction.value, "one way" if directed else "duplex"),
                line,
                length_or_nan("delay", delay.value, delay.unit),
                up=all(is_up(each.name, each.value) for each in found.get("status", ())),
            )
        )


def _by_meaning(attributes: Attributes, columns: str | None) -> dict[str | None, list[_Attribute]]:
    found: dict[str | None, list[_Attribute]] = {}
    # The Topology Zoo's LinkStatus is as of the map's year. Research takes all its links.
    given = {
        str(name): value for name, value in attributes.items() if value is not None and name != "LinkStatus"
    }
    for (name, value), ours in zip(given.items(), renamed(list(given), columns), strict=True):
        heading = read_heading(ours)
        found.setdefault(heading.meaning, []).append(_Attribute(name, value, heading.written, heading.exact))
    named = _by_lower_name(attributes)
    if ("linkspeedraw" in named or "linkspeed" in named) and not any(
        each.exact for each in found.get("capacity", ())
    ):
        raw, rounded = (
            named.get("linkspeedraw"),
            f"{named.get('linkspeed')} {named.get('linkspeedunits', '')}",
        )
        found["capacity"] = [_Attribute("speed", rounded) if raw is None else _Attribute("speed", raw, "bps")]
    return found


def _only(found: dict[str | None, list[_Attribute]], meaning: str) -> _Attribute:
    candidates = found.get(meaning, [_Attribute("", None)])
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
