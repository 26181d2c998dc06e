"""Delimited text as rows of cells."""

import csv
import re
from collections.abc import Iterator
from itertools import islice

from steadywan._base.errors import InputError
from steadywan._files import limits
from steadywan._files.text.csv_writing import unguarded
from steadywan._files.text.document import Document

TOTAL = re.compile(r"(?:grand )?totals?:?|sum:?", re.IGNORECASE)
_ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB repeats them between its tables
_TOP_ROWS, _TOP_CHARACTERS = 40, 2**18


def top_records(document: Document, delimiter: str) -> Iterator[tuple[int, int, int, list[str]]]:
    """Line, start, end and cells of the records that could be a header."""
    begin, stop = 0, document.text.find("\n", _TOP_CHARACTERS) + 1 or len(document.text)
    limits.check(document.name, stop, limits.LINE_BYTES, "bytes a line")
    limits.check(document.name, document.text.count(delimiter, 0, stop), limits.COLUMNS, "columns")
    try:
        for line, end, cells in islice(records(document, delimiter, 0, stop, 1), _TOP_ROWS):
            yield line, begin, end, cells
            begin = end
    except InputError:  # not the right delimiter
        return


def records(
    document: Document, delimiter: str, start: int, stop: int, line: int
) -> Iterator[tuple[int, int, list[str]]]:
    """Line, end and trimmed cells of each record of `document.text[start:stop]` that holds data."""
    text, position = document.text, start

    def lines() -> Iterator[str]:
        nonlocal position
        while position < stop:
            begin, position = position, text.find("\n", position, stop) + 1 or stop
            limits.check(document.name, position - begin, limits.LINE_BYTES, "bytes a line")
            yield text[begin:position]

    reader, last = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), line - 1
    try:
        for record in reader:
            first, last = last + 1, line + reader.line_num - 1
            if last > first and position == stop and text.count('"', start, stop) % 2:
                raise document.error("a quotation mark is never closed. Close or remove it.", first)
            cells = list(map(str.strip, record))
            joined = "".join(cells)
            blank = not joined.strip("-")  # or a rule of dashes
            if not blank and not (start and _is_comment(cells)):  # a header may open with #
                yield last, position, list(map(unguarded, cells)) if "'" in joined else cells
    except csv.Error:
        raise document.error(
            "a cell is far too long. Look for an unclosed quotation mark.", last + 1
        ) from None


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and (
        cells[0].startswith("# ") or cells[0] in _ANNOTATIONS or not any(cells[1:])
    )
