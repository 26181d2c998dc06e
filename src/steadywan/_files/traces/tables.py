"""Traffic tables: wide (a column a flow), long (a row a flow and slot), and the labelled square matrix."""

import re
from dataclasses import replace

import numpy as np

from steadywan._files.document import Document
from steadywan._files.headings import read_heading, split_remark
from steadywan._files.node_lookup import folded
from steadywan._files.notes import quoted
from steadywan._files.rates import BadValueError, decimal_mark, parse_unit, unit_for
from steadywan._files.table import Table, find_table, having
from steadywan._files.traces.long_table import read_long, time_columns, time_texts
from steadywan._files.traces.part import Pairs, Part
from steadywan._files.traces.table_blocks import blocks, cleaned
from steadywan._files.traces.timeline import in_turn, read_stamps
from steadywan._model.names import split_names

_NO_FLOW = re.compile(r"|(?:grand )?totals?|sum|index|id|no\.?|row|#|unnamed: \d+", re.IGNORECASE)
_HAS_ENDS = having("source", "target")


def read_traffic_table(document: Document, pairs: Pairs) -> Part | None:
    """None if no row looks like the header of a traffic table."""
    if table := find_table(document, lambda cells: _HAS_ENDS(cells) or _wide_score(cells)):
        return read_long(table, pairs) if _HAS_ENDS(table.header) else _read_wide(table, pairs)
    table = find_table(document, lambda cells: _square_score(cells, pairs))
    return table and _read_square(table, pairs)


def _wide_score(cells: list[str]) -> int:
    flows = sum(len(_ends(cell)) == 2 for cell in cells if ">" in cell or "→" in cell)
    timed = any(read_heading(cell).meaning in ("time", "date", "slot") for cell in cells[:5])
    return flows and (flows + timed + (len(cells) > 1)) * (flows >= sum(map(bool, cells)) / 2 or timed)


def _square_score(cells: list[str], pairs: Pairs) -> int:
    if read_heading(cells[0]).meaning in ("time", "date", "slot"):
        return 0
    names = [cell for cell in cells if cell]
    known = sum(pairs.nodes.get(name) is not None for name in set(names))
    # The first row that qualifies wins, since rates can look like the names of numbered nodes.
    return known >= max(2, (len(names) - 1) / 2)


def _ends(heading: str) -> list[str]:
    return split_names(heading) if ">" in heading else heading.split("→")


def _read_wide(table: Table, pairs: Pairs) -> Part:
    document, usual = table.document, table.unit(None, "traffic_unit")
    codes, units, seen = [], {}, set()
    for column, heading in enumerate(table.header):
        if len(ends := _ends(heading)) < 2:
            continue
        try:
            source, target, unit = _flow(ends, pairs)
            codes.append(pairs[source, target])
        except BadValueError as problem:
            raise document.error(f"in the heading {quoted(heading)}, {problem}", table.header_line) from None
        if (key := (codes[-1], folded(source), folded(target))) in seen:
            raise document.error(f"two columns are headed {quoted(heading)}. Remove one.", table.header_line)
        seen.add(key)
        units[column] = unit_for(document, "traffic_unit", unit) if unit else usual

    first_row = next((cells for _, cells in table.rows()), [""] * len(table.header))
    when = time_columns(table)
    if not when:  # an unnamed or foreign heading just before the flows
        before = min(units) - 1
        when = [before] if before >= 0 and first_row[before] and not decimal_mark(first_row[before]) else []
    for column, heading in enumerate(table.header):
        if column in units or column in when or not (heading or first_row[column]):
            continue
        known = _NO_FLOW.fullmatch(heading) or read_heading(heading).meaning in ("time", "date", "slot")
        if not known and re.fullmatch(r"[\d.,eE+-]+", first_row[column]):
            raise document.error(
                f"the column {quoted(heading)} holds numbers but is no flow. Head it SOURCE>TARGET, or remove it.",
                table.header_line,
            )
        document.notes.add("left out {n} column{s} without a flow, first {first}.", 1, quoted(heading))

    read = list(blocks(table, units))
    lines = np.concatenate([block.lines for block in read])
    part = Part(
        document.name, np.array(codes), np.concatenate([block.rates for block in read]), unlisted=np.nan
    )
    if not when:
        return part
    texts = [cleaned(text) for block in read for text in time_texts(block, when)]
    slots = read_heading(table.header[when[0]]).meaning == "slot"
    clock, instants = read_stamps(document, texts, lines.tolist(), slots)
    return replace(part, clock=clock, stamps=in_turn(instants), lines=lines)


def _flow(ends: list[str], pairs: Pairs) -> tuple[str, str, float | None]:
    """Source, target and unit of a heading such as `A>B`, `A -> B` or `A>B (Gbps)`."""
    if len(ends) > 2:
        raise BadValueError("there are more than two names. Write a > inside a name as \\>.")
    source, target, unit = *ends, None
    if pairs.nodes.get(source) is None and source.endswith(("-", "=")):
        source = source[:-1]
    if pairs.nodes.get(target) is None:
        name, remark = split_remark(target)
        if unit := parse_unit(remark):
            target = name
    return source, target, unit


def _read_square(table: Table, pairs: Pairs) -> Part:
    document = table.document
    if table.header[0] and pairs.nodes.get(table.header[0]) is not None:  # no cell in the corner
        table = replace(table, header=["", *table.header])
    known = [column for column, name in enumerate(table.header) if pairs.nodes.get(name) is not None]
    _, first_row = next(table.rows(), (0, [""]))
    labels = min(next((column for column, cell in enumerate(first_row) if cell), 0), known[0] - 1)
    corner = table.header[labels]
    stated = parse_unit(split_remark(corner)[1]) or read_heading(corner).unit
    unit = unit_for(document, "traffic_unit", stated) if stated else table.unit(None, "traffic_unit")

    def nodes(names: dict[int, str], lines: dict[int, int]) -> dict[int, int]:
        found: dict[int, int] = {}
        for at, name in names.items():
            if pairs.nodes.get(name) is None and name and _NO_FLOW.fullmatch(name):
                document.notes.add("left out {n} row{s} or column{s} of totals.")
                continue
            line = lines.get(at, table.header_line)
            try:
                found[at] = pairs.nodes[name]
            except BadValueError as problem:
                raise document.error(str(problem), line) from None
        if (
            len(set(named := [folded(names[at]) for at in found]))
            < len(set(found))
            > len(set(found.values()))
        ):
            twice = next(name for index, name in enumerate(named) if name in named[:index])
            raise document.error(f"the matrix lists {quoted(twice)} twice. Keep one matrix in a file.")
        return found

    targets = nodes({at: name for at, name in enumerate(table.header) if at > labels and name}, {})
    read = list(blocks(table, dict.fromkeys(targets, unit)))
    names = [cleaned(name) for block in read for name in block.texts[labels]]
    sources = nodes(dict(enumerate(names)), dict(enumerate(line for block in read for line in block.lines)))
    if not sources:
        raise document.error("no row starts with a node's name. Label the rows like the columns.")
    rates = np.concatenate([block.rates for block in read])[list(sources)]
    codes = pairs.square(np.array(list(sources.values())), np.array(list(targets.values())))
    return Part(document.name, codes, rates.reshape(1, -1))
