"""Traffic tables: telling the three kinds apart, and the wide one, with a column a flow."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from steadywan._files.node_lookup import folded
from steadywan._files.notes import quoted
from steadywan._files.text.document import Document
from steadywan._files.text.headings import BOOKKEEPING, read_heading, split_remark
from steadywan._files.text.rates import BadValueError, decimal_mark, parse_unit, unit_for
from steadywan._files.text.table import Table, find_table, having
from steadywan._files.traces.long_table import read_long, time_columns, time_texts
from steadywan._files.traces.part import Pairs, Part
from steadywan._files.traces.square_table import is_square_header, read_square
from steadywan._files.traces.table_blocks import blocks, cleaned
from steadywan._files.traces.timeline import in_turn, read_stamps
from steadywan._model.arrays import Ints
from steadywan._model.names import split_names

_Flows = tuple[Ints, dict[int, float]]  # each flow's pair, and the unit of each flow's column


def read_traffic_table(document: Document, pairs: Pairs) -> Part | None:
    """None if no row looks like the header of a traffic table."""
    if table := find_table(document, lambda cells: _long_score(cells) or _wide_score(cells)):
        return read_long(table, pairs) if _long_score(table.header) else _read_wide(table, pairs)
    square = find_table(document, lambda cells: is_square_header(cells, pairs))
    long = find_table(document, having("source", "target"))
    # A row of a long table names two nodes, as the top of a matrix does.
    if long and (not square or _names_nodes_under(long, square, pairs)):
        return read_long(long, pairs)  # which says that the demand column is missing
    return read_square(square, pairs) if square else None


def _names_nodes_under(long: Table, square: Table, pairs: Pairs) -> bool:
    ends = [long.column(end) or 0 for end in ("source", "target")]
    return (
        long.header_line < square.header_line
        and all(end < len(square.header) and pairs.nodes.get(square.header[end]) is not None for end in ends)
        and len(square.header) <= len(long.header)
    )


def _long_score(cells: list[str]) -> int:
    return having("source", "target", "demand")(cells) or having("source", "target", "capacity")(cells)


def _wide_score(cells: list[str]) -> int:
    cells = cells[:200]
    flows = sum(len(_ends(cell)) == 2 for cell in cells)
    timed = any(read_heading(cell).meaning in ("time", "date", "slot") for cell in cells[:5])
    if not flows or not (timed or flows > sum(map(bool, cells)) / 2):
        return 0
    return flows + timed + (len(cells) > 1)  # more than a title that names a flow


def _ends(heading: str) -> list[str]:
    if len(heading) > 1000:
        return [heading]
    return split_names(heading) if ">" in heading else heading.split("→")


def _read_wide(table: Table, pairs: Pairs) -> Part:
    document = table.document
    codes, units = _plain_flows(table, pairs) or _spelled_flows(table, pairs)
    first_row = next((cells for _, cells in table.rows()), [""] * len(table.header))
    when = time_columns(table)
    if not when:  # an unnamed or foreign heading just before the flows
        before = min(units) - 1
        when = [before] if before >= 0 and first_row[before] and not decimal_mark(first_row[before]) else []
    for column, heading in enumerate(table.header):
        if column in units or column in (*when, table.column("unit")) or not (heading or first_row[column]):
            continue
        known = BOOKKEEPING.fullmatch(heading) or read_heading(heading).meaning in ("time", "date", "slot")
        if not known and re.fullmatch(r"[\d.,eE+-]+", first_row[column]):
            raise document.error(
                f"the column {quoted(heading)} holds numbers but is no flow. "
                "Head it SOURCE>TARGET, or remove it.",
                table.header_line,
            )
        document.notes.add("left out {n} column{s} without a flow, first {first}.", 1, quoted(heading))

    read = list(blocks(table, units))
    lines = np.concatenate([block.lines for block in read])
    part = Part(document.name, codes, np.concatenate([block.rates for block in read]), unlisted=np.nan)
    if not when:
        return part
    texts = [cleaned(text) for block in read for text in time_texts(block, when)]
    slots = read_heading(table.header[when[0]]).meaning == "slot"
    clock, instants = read_stamps(document, texts, lines.tolist(), slots)
    return replace(part, clock=clock, stamps=in_turn(instants), lines=lines)


def _plain_flows(table: Table, pairs: Pairs) -> _Flows | None:
    """The quick way, for up to millions of headings that are just two nodes' names, each pair once."""
    columns = [column for column, heading in enumerate(table.header) if ">" in heading]
    joined = ">".join([table.header[column] for column in columns])
    names, index = joined.split(">"), pairs.network.node_index
    if table.units or len(names) != 2 * len(columns) or "\\" in joined or "→" in "".join(table.header):
        return None
    try:
        ends = np.fromiter(map(index.__getitem__, names), np.int64, len(names))
    except KeyError:
        return None
    codes = ends[::2] * len(index) + ends[1::2]
    if not np.diff(np.sort(codes)).all():
        return None
    return codes, dict.fromkeys(columns, table.unit(None, "traffic_unit"))


def _spelled_flows(table: Table, pairs: Pairs) -> _Flows:
    document, usual = table.document, table.unit(None, "traffic_unit")
    codes, units, seen, fold = [], {}, set(), cache(folded)
    for column, heading in enumerate(table.header):
        if len(ends := _ends(heading)) < 2:
            continue
        try:
            source, target, unit = _flow(ends, pairs)
            codes.append(pairs[source, target])
        except BadValueError as problem:
            raise document.error(f"in the heading {quoted(heading)}, {problem}", table.header_line) from None
        if (key := (codes[-1], fold(source), fold(target))) in seen:
            raise document.error(f"two columns are headed {quoted(heading)}. Remove one.", table.header_line)
        seen.add(key)
        units[column] = (
            unit_for(document, "traffic_unit", unit)
            if unit
            else table.unit(column, "traffic_unit")
            if table.units
            else usual
        )
    return np.array(codes), units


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
