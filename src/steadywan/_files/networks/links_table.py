"""The links CSV: `source,target,capacity`, and optionally `weight` and `km`."""

from steadywan._files.headings import read_heading
from steadywan._files.networks.draft import Draft, Link
from steadywan._files.node_lookup import folded, tidy
from steadywan._files.notes import quoted
from steadywan._files.rates import parse_unit
from steadywan._files.table import Table

_KM_IN = {"m": 1e-3, "mi": 1.609344, "miles": 1.609344}


def read_links(table: Table) -> Draft:
    draft = Draft(table.document)
    # Names that differ only in case are one node, unless a link joins them.
    distinct = set()
    for row in table:
        source, target = tidy(row["source"]), tidy(row["target"])
        if not source or not target:
            raise row.error(f"the {'target' if source else 'source'} is empty. Name both ends of the link.")
        if source != target and folded(source) == folded(target):
            distinct.add(folded(source))
        km = row.number("km") * _km_in_unit(table)
        capacity = row.rate(_capacity_meaning(table))
        draft.add_link(Link(source, target, capacity, row.number("weight"), km, line=row.line))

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


def _capacity_meaning(table: Table) -> str:
    """A column headed `rate` or just `Gbps` holds capacities too, but one headed `demand` does not."""
    column = None if table.has("capacity") else table.column("demand")
    heading = "" if column is None else table.header[column]
    return "demand" if "rate" in heading.lower() or parse_unit(heading) else "capacity"


def _km_in_unit(table: Table) -> float:
    column = table.column("km")
    return 1.0 if column is None else _KM_IN.get(read_heading(table.header[column]).remark.lower(), 1.0)
