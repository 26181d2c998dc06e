"""The long traffic table: `time,source,target,demand`, or one matrix without `time`."""

from collections.abc import Iterable

import numpy as np

from steadywan._files import limits
from steadywan._files.notes import quoted
from steadywan._files.text.document import UnknownFormatError
from steadywan._files.text.headings import BOOKKEEPING, read_heading
from steadywan._files.text.rates import BadValueError
from steadywan._files.text.table import Table
from steadywan._files.text.times import Instants, is_time
from steadywan._files.traces.numbering import Numbering, distinct, first_clash
from steadywan._files.traces.part import Clock, Pairs, Part
from steadywan._files.traces.table_blocks import Block, blocks, cleaned
from steadywan._files.traces.timeline import in_rounds, in_turn, read_stamps, repeat_remedy, stamp_text
from steadywan._model.arrays import Floats, Ints


def time_columns(table: Table) -> list[int]:
    """The column that says when a row was measured, or those of its date and its time of day."""
    date, time = table.column("date"), table.column("time")
    if date is not None and time is not None:
        _, cells = next(table.rows(), (0, table.header))
        return [date, time] if ":" in cells[time][:3] else [time]
    if date is not None and table.has("slot"):
        date = None
    column = next((each for each in (time, date, table.column("slot")) if each is not None), None)
    return [] if column is None else [column]


def time_texts(block: Block, columns: list[int]) -> Iterable[str]:
    if len(columns) == 1:
        return block.texts[columns[0]]
    # A workbook's date cell comes with a time of its own.
    dates = (date.removesuffix("T00:00:00") for date in block.texts[columns[0]])
    return map(" ".join, zip(dates, block.texts[columns[1]], strict=True))


def read_long(table: Table, pairs: Pairs) -> Part:
    document, when = table.document, time_columns(table)
    rate = table.column("demand", "capacity")  # `bandwidth` is either
    if rate is None or read_heading(table.header[rate])[:2] == ("capacity", True):
        raise UnknownFormatError(
            f"{document.name}, line {table.header_line}: there is no demand column. Traffic needs source, "
            "target and demand: head the column of rates demand, or with its unit, as in demand (Gbps). "
            "If this is the network, name it first."
        )
    ends = [table.column(end) or 0 for end in ("source", "target")]
    further = [
        column
        for column, heading in enumerate(table.header)
        if column not in (*ends, rate, table.column("unit"), *when) and not BOOKKEEPING.fullmatch(heading)
    ]
    when = when or _unnamed_time(table, further)
    further = [column for column in further if column not in when]
    names, times, read = Numbering(), Numbering(), []
    for block in blocks(table, {rate: table.unit(rate, "traffic_unit")}):
        source, target = (names.of(block.texts[end]) for end in ends)
        time = times.of(time_texts(block, when)) if when else source[:0]
        rest = np.fromiter(map(hash, zip(*(block.texts[at] for at in further), strict=True)), np.int64)
        read.append((block.lines.astype(np.int32), source, target, time, block.rates[:, 0], rest))
    lines, source, target, time, rates, rest = map(np.concatenate, zip(*read, strict=True))
    read.clear()

    node = np.empty(len(names), np.int64)
    for name, number in names.items():
        try:
            node[number] = pairs.nodes[cleaned(name)]
        except BadValueError as problem:
            raise document.error(
                str(problem), lines[((source == number) | (target == number)).argmax()]
            ) from None
    # Hosts of one switch stay apart until their demands are added up, but spellings of one name do not.
    spellings = Numbering()
    named = spellings.of(f"{node[number]} {cleaned(name).casefold()}" for name, number in names.items())
    node_of = np.empty(len(spellings), np.int64)
    node_of[named] = node
    listed, column = distinct(named[source].astype(np.int64) * len(spellings) + named[target])
    codes = node_of[listed // len(spellings)] * len(pairs.network.nodes) + node_of[listed % len(spellings)]
    further_names = " or ".join(quoted(table.header[column]) for column in further[:5])
    if not when:
        document.notes.add(
            "read all rows as one matrix. If {first} tells slots apart, head it time or slot.",
            bool(further) and len(listed) < len(column),
            further_names,
        )
        return Part(document.name, codes[column], rates[None, :].copy())

    first_lines = np.empty(len(times), np.int64)
    first_lines[time[::-1]] = lines[::-1]
    slots = read_heading(table.header[when[0]]).meaning == "slot"
    clock, instants = read_stamps(document, [cleaned(text) for text in times], first_lines.tolist(), slots)
    if (instants.first == instants.second).all():
        stamps, row = np.unique(instants.first, return_inverse=True)
        row = row[time]
    else:
        each = in_turn(Instants(instants.first[time], instants.second[time]), column)
        stamps, row = np.unique(each, return_inverse=True)
    if clock == "time" and len(row) < 0.9 * len(stamps) * len(codes):
        stamps, row = in_rounds(stamps, row, column, document.notes)
    limits.check(document.name, len(stamps) * len(codes), limits.CELLS, "slots × flows")
    row_lines = np.empty(len(stamps), np.int64)
    row_lines[row[::-1]] = lines[::-1]
    part = Part(document.name, codes, np.zeros((len(stamps), len(codes))), clock, stamps, row_lines)
    cells = row * len(codes) + column
    if further and (clash := first_clash(cells, rest, part.demand.size)):
        earlier, later = clash
        raise document.error(
            f"{pairs.name(codes[column[later]])} has two rows for {stamp_text(clock, stamps[row[later]])}, "
            f"here and in line {lines[earlier]}, which differ under {further_names}. "
            f"{repeat_remedy(clock)} If they are parts of one demand, add them up to one row.",
            lines[later],
        )
    _enter(table, pairs, part, cells, rates, lines, clock, stamps)
    return part


def _unnamed_time(table: Table, columns: list[int]) -> list[int]:
    """The one of `columns` that holds times of day under a heading that is not known, such as `Zeit`."""
    _, cells = next(table.rows(), (0, table.header))
    timed = [column for column in columns if ":" in cells[column] and is_time(cells[column])]
    if len(timed) != 1:
        return []
    table.document.notes.add("took the column {first} for the time.", 1, quoted(table.header[timed[0]]))
    return timed


def _enter(
    table: Table,
    pairs: Pairs,
    part: Part,
    cells: Ints,
    rates: Floats,
    lines: Ints,
    clock: Clock,
    stamps: Ints,
) -> None:
    demand, given = part.demand.reshape(-1), np.zeros(part.demand.size, np.bool_)
    demand[cells[::-1]], given[cells] = rates[::-1], True
    count = np.count_nonzero(given)
    if count < len(cells):
        differs = (demand[cells] != rates) & ~(np.isnan(demand[cells]) & np.isnan(rates))
        for row in np.flatnonzero(differs)[:1]:
            slot, column = divmod(cells[row], len(part.pairs))
            raise table.document.error(
                f"{pairs.name(part.pairs[column])} has two rates for {stamp_text(clock, stamps[slot])}, here "
                f"and in line {lines[(cells == cells[row]).argmax()]}. {repeat_remedy(clock)}",
                lines[row],
            )
    table.document.notes.add("dropped {n} exact repeat{s} of a row.", len(cells) - count)
    table.document.notes.add(
        "took 0 for {n} rate{s} of flows that have no row in a slot.", given.size - count
    )
