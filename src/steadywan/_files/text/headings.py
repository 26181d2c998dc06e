"""What a column heading or an attribute's name stands for, and the unit it states."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from steadywan._files.text.rates import parse_unit

# Spelled in lower case and without spaces or punctuation.
_SYNONYMS = {
    "source": "src from origin ingress aend enda nodea sitea node1 start head headend "
    "devicea routera switcha popa site1 router1 sourcedevice srcdevice localdevice",
    "target": "dst dest destination to egress bend zend endb endz nodeb nodez siteb sitez node2 end "
    "tail tailend sink tgt deviceb devicez routerb routerz switchb popb popz site2 router2 "
    "targetdevice destinationdevice dstdevice remotedevice",
    "capacity": "cap bandwidth bw speed",
    "demand": "traffic rate volume load value throughput bitrate demandvalue",
    "weight": "metric cost igp igpweight igpmetric igpcost ospfcost ospfweight isismetric",
    "km": "length distance dist lengthkm distancekm distkm kilometres kilometers",
    "time": "timestamp datetime ts t when starttime timeutc timestamputc epoch unixtime",
    "date": "day",
    "slot": "timeslot step timestep interval period",
    "tunnel": "lsp",
    "path": "route",
    "share": "fraction split ratio",
    "unit": "units uom capacityunit bandwidthunit speedunit demandunit trafficunit rateunit",
}
_MEANINGS = {word: name for name, words in _SYNONYMS.items() for word in (name, *words.split())}
_FILLER = re.compile(r"^link|(?:node|router|switch|site|pop)?(?:id|name)?$")
BOOKKEEPING = re.compile(r"|(?:grand )?totals?|sum|index|id|no\.?|row|#|unnamed: \d+", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*)[(\[]([^()\[\]]*)[)\]]")
_TRAILING = re.compile(r"[\s_,-]+(?:in[\s_]+)?|(?<=[a-z])(?=[KMGT])")


class Heading(NamedTuple):
    meaning: str | None  # such as "source"
    exact: bool  # the heading is the meaning's own name, not a synonym
    unit: float | None = None  # of rate
    remark: str = ""  # what else stood in brackets


def split_remark(text: str) -> tuple[str, str]:
    """`capacity` and `Gbps` from `capacity (Gbps)`."""
    match = _BRACKETED.fullmatch(text.strip()) if len(text) < 400 else None
    return (match[1].strip(), match[2].strip().removeprefix("in ")) if match else (text.strip(), "")


@lru_cache(maxsize=1024)
def read_heading(text: str) -> Heading:
    if len(text) > 80 or ">" in text:
        return Heading(None, False)
    name, remark = split_remark(unicodedata.normalize("NFKC", text))
    unit = parse_unit(remark)
    spellings = [(name, unit)]
    for gap in _TRAILING.finditer(name):
        if trailing := parse_unit(name[gap.end() :]):
            spellings.append((name[: gap.start()], trailing))
    for words, stated in spellings:
        word = re.sub(r"[\W_]", "", words.casefold())
        if meaning := _MEANINGS.get(word) or _MEANINGS.get(_FILLER.sub("", word)):
            return Heading(meaning, word == meaning, stated, "" if unit else remark)
    if len(name) > 2 and (alone := parse_unit(name)):
        return Heading("demand", False, alone)
    return Heading(None, False)
