"""A link's further columns or attributes. Each that could change what the link is, is obeyed or refused."""

import math
import re
from typing import Any

from steadywan._files.networks.draft import Direction
from steadywan._files.notes import quoted
from steadywan._files.text.columns import columns_flag
from steadywan._files.text.headings import split_remark
from steadywan._files.text.rates import MISSING, BadValueError, parse_number, unit_suffix

_YES, _NO = re.compile("true|yes|y|1"), re.compile("false|no|n|0|2")  # 2 is SNMP's down
_UP = re.compile(
    r"up|upup|up1|active|ok|on|online|enabled?|inservice|inuse|live|operational|connected|production"
)
_DOWN = re.compile(
    r"(?:up|admin\w*|lowerlayer|link|down)?down2?|off(?:line)?|disabled?|inactive|shut(?:down)?|failed|planned"
    r"|(?:de)?provisioning|deprovisioned|decom\w*|ordered|pending|outofservice|disconnected|notconnect(?:ed)?"
    r"|cancell?ed|ceased|terminated|retired|removed|notpresent|maintenance"
)
_NEGATIVE = ("disabled", "down", "shutdown", "failed")
_DIRECTIONS: dict[Direction, str] = {
    "duplex": "duplex|fullduplex|both|bothways|bidirectional|bidi|twoway|undirected",
    "one way": "simplex|oneway|unidirectional|uni|directed",
}
_WORTH = {  # in km, and in ms
    "km": {
        "km|kilomet(?:er|re)s?|": 1,
        "m|met(?:er|re)s?": 1e-3,
        "mi|miles?": 1.609344,
        "ft|feet|foot": 3.048e-4,
        "yd|yards?": 9.144e-4,
    },
    "delay": {"ms|msec|": 1, "[uμµ]s|usecs?": 1e-3, "ns": 1e-6, "s|sec": 1e3},
}


def is_up(heading: str, value: Any) -> bool:
    word = _letters(str(value).removesuffix(".0"))
    if value is None or str(value).strip().casefold() in MISSING or _UP.fullmatch(word):
        return True
    if _YES.fullmatch(word) or _NO.fullmatch(word):
        return bool(_YES.fullmatch(word)) != (_letters(heading) in _NEGATIVE)
    if _DOWN.fullmatch(word):
        return False
    raise BadValueError(
        f"{quoted(value)} under {quoted(heading)} is not a known status. Write up or down, or give "
        f"{columns_flag('ignore', heading)} to take every link as up."
    )


def direction_of(heading: str, value: Any, otherwise: Direction) -> Direction:
    if value is None or not (word := _letters(value)):
        return otherwise
    for direction, words in _DIRECTIONS.items():
        if re.fullmatch(words, word):
            return direction
    raise BadValueError(
        f"{quoted(value)} under {quoted(heading)} is not a known direction. Write duplex or one way, or give "
        f"{columns_flag('ignore', heading)}."
    )


def member_count(heading: str, value: Any, rate_heading: str, named: bool) -> float:
    """A `speed` is one member's. Another capacity may be the bundle's, unless the count was `named`."""
    text = "" if value is None else str(value).strip().removesuffix(".0")
    if text.casefold() in MISSING or text == "1":
        return 1
    ignoring = columns_flag("ignore", heading)
    if not re.fullmatch(r"[0-9]{1,6}", text):
        raise BadValueError(
            f"{quoted(value)} under {quoted(heading)} is no count of members. Write one, or give {ignoring}."
        )
    if not named and not re.match("(?:link|port|member)?speed", _letters(split_remark(rate_heading)[0])):
        raise BadValueError(
            f"the capacity may be that of each of the {text} under {quoted(heading)}, or that of all. Give "
            f"{columns_flag('members', heading)} if it is each one's, or else {ignoring}."
        )
    return int(text)


def length_of(kind: str, value: Any, unit: str, decimal: str | None = "point") -> float:
    """The km, or the ms of a `delay`. The value's own unit comes before `unit`, which is its column's."""
    if isinstance(value, str) and (suffix := unit_suffix(value.replace("µ", "u").replace("μ", "u"))):
        value, unit = value.strip()[: -len(suffix)], suffix
    if math.isnan(number := parse_number(value, decimal)):
        return number
    for words, worth in _WORTH[kind].items():
        if re.fullmatch(words, unit.lower()):
            return number * worth
    remedy = "length. Write km, m, mi or ft" if kind == "km" else "time. Write ms or us"
    raise BadValueError(f"{quoted(unit)} is no unit of {remedy}.")


def length_or_nan(kind: str, value: Any, unit: str, decimal: str | None = "point") -> float:
    """For what only some runs need, and which those runs then ask for."""
    try:
        return length_of(kind, value, unit, decimal)
    except BadValueError:
        return math.nan


def _letters(value: Any) -> str:
    return re.sub(r"[\W_]", "", str(value).casefold())
