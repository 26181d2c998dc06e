"""The long traffic table: `time,source,target,demand`, or one matrix without `time`."""

from collections.abc import Iterable

import numpy as np

from steadywan._files import limits
from steadywan._files.document import UnknownFormatError
from steadywan._files.headings import read_heading
from steadywan._files.rates import BadValueError
from steadywan._files.table import Table
from steadywan._files.times import Instants
from steadywan._files.traces.part import Clock, Pairs, Part
from steadywan._files.traces.table_blocks import Block, blocks, cleaned
from steadywan._files.traces.timeline import in_turn, read_stamps, repeat_remedy, stamp_text
from steadywan._model.arrays import Floats, Ints


class _Numbering(dict[str, int]):
    """Numbers each distinct text as it first comes."""

    def __missing__(self, text: str) -> int:
        number = self[text] = len(self)
        return number

    def of(self, texts: Iterable[str]) -> Ints:
        return np.fromiter(map(self.__getitem__, texts), np.int32)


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
            "target and demand. If this is the network, name it first."
        )
    ends = [table.column(end) or 0 for end in ("source", "target")]
    names, times, read = _Numbering(), _Numbering(), []
    for block in blocks(table, {rate: table.unit(rate, "traffic_unit")}):
        source, target = (names.of(block.texts[end]) for end in ends)
        time = times.of(time_texts(block, when)) if when else source[:0]
        read.append((block.lines.astype(np.int32), source, target, time, block.rates[:, 0]))
    lines, source, target, time, rates = map(np.concatenate, zip(*read, strict=True))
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
    spellings = _Numbering()
    named = spellings.of(f"{node[number]} {cleaned(name).casefold()}" for name, number in names.items())
    node_of = np.empty(len(spellings), np.int64)
    node_of[named] = node
    listed, column = np.unique(
        named[source].astype(np.int64) * len(spellings) + named[target], return_inverse=True
    )
    codes = node_of[listed // len(spellings)] * len(pairs.network.nodes) + node_of[listed % len(spellings)]
    if not when:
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
    limits.check(document.name, len(stamps) * len(codes), limits.CELLS, "slots × flows")
    row_lines = np.empty(len(stamps), np.int64)
    row_lines[row[::-1]] = lines[::-1]
    part = Part(document.name, codes, np.zeros((len(stamps), len(codes))), clock, stamps, row_lines)
    _enter(table, pairs, part, row * len(codes) + column, rates, lines, clock, stamps)
    return part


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
