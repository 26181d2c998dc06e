"""The links CSV: `source,target,capacity`, and optionally `weight` and `km`."""

import math
import re
from itertools import chain

from steadywan._files.networks.draft import Draft, Link
from steadywan._files.node_lookup import folded, tidy
from steadywan._files.notes import quoted
from steadywan._files.text.headings import read_heading
from steadywan._files.text.rates import parse_unit
from steadywan._files.text.records import records
from steadywan._files.text.table import Row, Table

_KM_IN = {"m": 1e-3, "mi": 1.609344, "miles": 1.609344}
_MONEY = re.compile(r"[$€£¥]|\b(?:usd|eur|gbp|chf|month|year)", re.IGNORECASE)
_OUT_OF_USE = re.compile(
    r"(?:admin\w*\W?)?down|off|disabled|inactive|shut|decom|planned|failed", re.IGNORECASE
)


def read_links(table: Table) -> Draft:
    draft = Draft(table.document)
    # Names that differ only in case are one node, unless a link joins them.
    distinct, weighted = set(), _has_weights(table)
    for row in table:
        source, target = tidy(row["source"]), tidy(row["target"])
        if not source or not target:
            raise row.error(f"the {'target' if source else 'source'} is empty. Name both ends of the link.")
        if source != target and folded(source) == folded(target):
            distinct.add(folded(source))
        km = row.number("km") * _km_in_unit(table)
        capacity = row.rate(_capacity_meaning(table))
        weight = row.number("weight") if weighted else math.nan
        draft.add_link(Link(source, target, capacity, weight, km, line=row.line))
        _note_doubts(row, source, capacity)
    if draft.links:
        _require_capacity_column(table)

    spellings: dict[str, str] = {}
    nodes = {}
    for name in dict.fromkeys(name for link in draft.links for name in link[:2]):
        nodes[name] = name if folded(name) in distinct else spellings.setdefault(folded(name), name)
        if nodes[name] == name:
            draft.add_node(name)
        else:
            table.document.notes.add(
                "took {n} name{s} in other letter case for the same node, first {first}.",
                example=f"{quoted(name)} for {quoted(nodes[name])}",
            )
    draft.links = [
        link._replace(source=nodes[link.source], target=nodes[link.target]) for link in draft.links
    ]
    return draft


def _has_weights(table: Table) -> bool:
    """A column headed `cost` may be the IGP's, or what the circuit is rented for."""
    column = table.column("weight")
    if column is None or read_heading(table.header[column]).exact:
        return True
    # Records, since a further pass over the rows would count their repairs twice.
    body = records(table.document, table.delimiter, table.body, len(table.text), table.header_line + 1)
    cells = (cell for _, _, row in body for cell in row[column : column + 1])
    priced = any(map(_MONEY.search, chain([table.header[column]], cells)))
    table.document.notes.add("left out the prices under {first}.", priced, quoted(table.header[column]))
    return not priced


def _note_doubts(row: Row, source: str, capacity: float) -> None:
    """Say so where a row counts as a link that its author may have meant to switch off."""
    notes, status = row.table.document.notes, row.table.headed("status", "state")
    if status is not None and capacity != 0 and _OUT_OF_USE.match(row.cells[status]):
        notes.add(
            "took {n} link{s} as up whatever the status, first {first}. A link is down if its capacity is 0.",
            example=f"{quoted(row.cells[status])} in line {row.line}",
        )
    if row.cells[0].startswith("#") and source.startswith("#"):
        notes.add(
            "read {n} row{s} opening with # as a link, first in line {first}. A comment has a space after #.",
            example=str(row.line),
        )


def _require_capacity_column(table: Table) -> None:
    """Capacities under an unknown heading want a new heading, and not `--capacity`."""
    settings = table.document.settings
    others = [cell for cell in table.header if cell and read_heading(cell).meaning in (None, "demand")]
    given = table.has(_capacity_meaning(table)) or settings.capacity or settings.default_capacity
    if others and not given:
        raise table.document.error(
            f"no capacity is given. If it is under {' or '.join(map(quoted, others[:5]))}, head that column "
            "capacity. Otherwise use --capacity or --default-capacity, as in --capacity 10G.",
            table.header_line,
        )


def _capacity_meaning(table: Table) -> str:
    """A column headed `rate` or just `Gbps` holds capacities too, but one headed `demand` does not."""
    column = None if table.has("capacity") else table.column("demand")
    heading = "" if column is None else table.header[column]
    return "demand" if "rate" in heading.lower() or parse_unit(heading) else "capacity"


def _km_in_unit(table: Table) -> float:
    column = table.column("km")
    return 1.0 if column is None else _KM_IN.get(read_heading(table.header[column]).remark.lower(), 1.0)
