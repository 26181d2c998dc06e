"""Data frames, dicts and lists as CSV, so that they take the same route as files."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

import numpy as np

from steadywan._base.errors import InputError
from steadywan._files.text.csv_writing import csv_line
from steadywan._model.names import join_names
from steadywan._model.tunnels import Tunnels

_Rows = Iterator[Iterable[Any]]
_INDEX_NAMES = {2: ("source", "target"), 3: ("time", "source", "target")}


def is_frame(source: Any) -> bool:
    """Told without importing pandas, which is optional."""
    return hasattr(source, "itertuples")


def is_labelled(source: Any) -> bool:
    """A data frame, a series or a dict."""
    return is_frame(source) or hasattr(source, "to_frame") or isinstance(source, Mapping)


def as_csv(source: Any, name: str, decimal: str | None) -> tuple[bytes, str | None]:
    """The text, and its decimal mark where that is certain."""
    has_commas = False

    def cell(value: Any) -> object:
        nonlocal has_commas
        if isinstance(value, float | np.floating):
            if value != value:
                return None
            return repr(float(value)).replace(".", ",") if decimal == "comma" else float(value)
        if isinstance(value, list | tuple | np.ndarray):
            return join_names(map(str, value))
        if isinstance(value, str):
            has_commas = has_commas or bool(re.fullmatch(r"[-\d.]+,\d+\D*", value))
            return value
        return None if value is None or str(value) in ("NaT", "<NA>") else value

    text = "".join(csv_line(map(cell, row)) for row in _rows(source, name))
    return text.encode(errors="replace"), decimal or (None if has_commas else "point")


def _rows(source: Any, name: str) -> _Rows:
    if isinstance(source, Tunnels):
        return _tunnel_rows(source)
    if is_frame(source):
        return _frame_rows(source)
    if is_labelled(source):
        if not isinstance(source, Mapping) and source.index.nlevels > 2:
            return _frame_rows(source.to_frame(source.name or "demand"))
        return _matrix_rows(source)
    if name == "tunnels" and isinstance(source, Iterable):
        return iter([("path",), *((path,) for path in source)])
    raise InputError(f"The {name} must be a path or a pandas DataFrame, not {source!r:.60}.")


def _tunnel_rows(tunnels: Tunnels) -> _Rows:
    yield "tunnel", "path"
    for place, key in enumerate(tunnels.key.tolist()):
        yield tunnels.key_name(key), tunnels.path(place)


def _matrix_rows(rates: Any) -> _Rows:
    """A rate by pair. A row taken from a data frame is named by its time."""
    pairs, values = zip(*rates.items(), strict=True) if len(rates) else ((), ())
    time = getattr(rates, "name", None)
    yield ("time", *pairs) if isinstance(time, date) else pairs
    yield (time, *values) if isinstance(time, date) else values


def _frame_rows(frame: Any) -> _Rows:
    index, names = frame.index, list(frame.index.names)
    if not any(names):
        if index.dtype.kind in "iu" and set(index) != set(frame.columns):
            names = []  # the rows' positions, which mean nothing
        elif index.dtype.kind == "M":
            names = ["time"]
        else:
            names = list(_INDEX_NAMES.get(index.nlevels, [""] * index.nlevels))
    kept = [level for level, each in enumerate(names) if each not in list(frame.columns)]
    yield *(names[level] for level in kept), *frame.columns
    for label, *cells in frame.itertuples(name=None):
        labels = label if index.nlevels > 1 else (label,)
        yield *(labels[level] for level in kept), *cells
