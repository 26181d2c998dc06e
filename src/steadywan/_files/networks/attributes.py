"""Nodes and links of the graph formats, which carry freely named attributes."""

import math
from collections.abc import Mapping
from typing import Any

from steadywan._files.networks.draft import Draft, Link
from steadywan._files.text.headings import read_heading
from steadywan._files.text.rates import BIT, BadValueError, parse_number, parse_rate, parse_unit, unit_for
from steadywan._model.names import join_names

Attributes = Mapping[Any, Any]

_DEGREES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))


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
    named = _by_lower_name(attributes)
    found: dict[str | None, tuple[Any, float | None]] = {}
    for name, value in attributes.items():
        heading = read_heading(str(name))
        if value is not None and (heading.exact or heading.meaning not in found):
            found[heading.meaning] = value, heading.unit
    if "linkspeedraw" in named or "linkspeed" in named:  # Topology Zoo
        raw, rounded = (
            named.get("linkspeedraw"),
            f"{named.get('linkspeed')} {named.get('linkspeedunits', '')}",
        )
        if not any(read_heading(name)[:2] == ("capacity", True) for name in named):
            found["capacity"] = (rounded, None) if raw is None else (raw, BIT)
    capacity, unit = found.get("capacity", (None, None))
    unit = parse_unit(str(found.get("unit", ("",))[0])) or unit
    decimal = draft.document.decimal_for(capacity)
    with draft.blamed(f"link {join_names(draft.labels.get(end, end) for end in (source, target))}", line):
        draft.add_link(
            Link(
                source,
                target,
                parse_rate(capacity, unit_for(draft.document, "capacity_unit", unit), decimal),
                parse_number(found.get("weight", (None,))[0]),
                _number_or_nan(found.get("km", (None,))[0]),
                "one way" if directed else "duplex",
                line,
            )
        )


def _by_lower_name(attributes: Attributes) -> dict[str, Any]:
    return {str(name).strip().lower(): value for name, value in attributes.items()}


def _point(place: Any) -> tuple[float, float]:
    try:
        return _number_or_nan(place[0]), _number_or_nan(place[1])
    except (TypeError, LookupError):
        return math.nan, math.nan


def _number_or_nan(value: Any) -> float:
    """For what only some runs need, and which those runs then ask for."""
    try:
        return parse_number(value.removesuffix("km") if isinstance(value, str) else value)
    except BadValueError:
        return math.nan
