"""Reading traffic, whose format is told by its content."""

import os
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from steadywan._base.errors import InputError
from steadywan._base.keywords import ReadKeywords
from steadywan._base.progress import track
from steadywan._base.public import public
from steadywan._base.read_settings import ReadSettings
from steadywan._files import limits
from steadywan._files.from_python import checked_traffic
from steadywan._files.networks.read import load_network
from steadywan._files.notes import Notes
from steadywan._files.repetita import first_section
from steadywan._files.sndlib_native import is_native
from steadywan._files.text.archive import display_name, documents
from steadywan._files.text.document import Document, UnknownFormatError, read_document
from steadywan._files.text.in_memory import is_labelled
from steadywan._files.text.table import no_header
from steadywan._files.text.times import time_in_name
from steadywan._files.text.workbook import is_spreadsheet
from steadywan._files.text.xml_tree import is_xml
from steadywan._files.traces import matrices, unlabelled
from steadywan._files.traces.assemble import assemble, fill_from_past
from steadywan._files.traces.part import Pairs, Part, check_range
from steadywan._files.traces.tables import read_traffic_table
from steadywan._model.network import Network
from steadywan._model.traffic import Traffic


@public(ReadSettings)
def read_traffic(source: Any, network: Network, **settings: Unpack[ReadKeywords]) -> Traffic:
    """Read the traffic of `network` from a file, a folder or an archive, or from memory.

    In memory it is a DataFrame, wide or long, an array of slots × nodes × nodes, or a dict of pairs.

    `settings` are the flags for reading files, such as `traffic_unit="bps"`. Rates come back in Mbit/s,
    and `notes` lists what was repaired. Raises InputError for bad input.
    """
    options = ReadSettings.of(settings)
    return load_traffic(source, load_network(network, options), options)


def load_traffic(
    source: Any, network: Network, settings: ReadSettings, *, keep_missing: bool = False
) -> Traffic:
    """With `keep_missing`, what was not measured stays NaN. Pairs that a file does not list are no flows."""
    pairs, notes = Pairs(network), Notes()
    if isinstance(source, Traffic):
        return _from_object(checked_traffic(source, network), pairs, settings, keep_missing)
    if is_labelled(source):
        document = replace(read_document(source, settings, name="traffic"), notes=notes)
        return assemble("traffic", [_read_table(document, pairs)], pairs, notes, keep_missing)
    if isinstance(source, np.ndarray | list | tuple):
        with suppress(ValueError):  # rows of unequal length, which are refused below
            source = np.asanyarray(source)
    if isinstance(source, np.ndarray):
        part = unlabelled.read_array(Document("traffic", b"", settings, notes), pairs, source)
        return assemble("traffic", [part], pairs, notes, keep_missing)
    if not isinstance(source, str | os.PathLike) or source == "":
        raise InputError(
            f"Traffic must be a path, a Traffic, a DataFrame, a dict of pairs or an array, "
            f"not {source!r:.60}."
        )
    path = Path(source)
    return assemble(display_name(path), _parts(path, pairs, settings, notes), pairs, notes, keep_missing)


def _from_object(traffic: Traffic, pairs: Pairs, settings: ReadSettings, keep_missing: bool) -> Traffic:
    document = Document(traffic.name, b"", settings)
    check_range(document, pairs, traffic.source * len(traffic.nodes) + traffic.target, traffic.demand)
    if keep_missing or not (empty := np.count_nonzero(np.isnan(traffic.demand))):
        return traffic
    demand = traffic.demand.copy()
    fill_from_past(traffic.name, demand, int(empty), document.notes)
    return replace(traffic, demand=demand, notes=(*traffic.notes, *document.notes.about(traffic.name)))


def _parts(path: Path, pairs: Pairs, settings: ReadSettings, notes: Notes) -> list[Part]:
    name, files = display_name(path), documents(path, settings, notes, limits.FILE_BYTES)
    first = list(islice(files, 2))
    if len(first) == 1 and first[0].name == name:
        return [_read_file(first.pop(), pairs, path)]
    parts, cells, others = [], 0, []
    for document in track(chain(first, files), f"Reading {name}"):
        try:
            part = _read_file(document, pairs, path)
        except UnknownFormatError as error:
            others.append(str(error))
            notes.add("left out {n} file{s} without traffic, first {first}.", 1, document.name)
            continue
        if part.clock is None and len(part.demand) == 1 and (time := time_in_name(document.name)):
            part = matrices.with_time(document, part, time)
        cells += part.demand.size
        limits.check(name, cells, limits.CELLS, "slots × flows")
        parts.append(part)
    if not parts:
        raise InputError(
            f"{name} holds no traffic. {others[0] if others else 'Name a folder or archive of matrices.'}"
        )
    return parts


def _read_file(document: Document, pairs: Pairs, path: Path) -> Part:
    if document.data.startswith(unlabelled.NPY_MARK):
        return unlabelled.read_npy(document, pairs)
    if not is_spreadsheet(document.data):
        if is_xml(document):
            return matrices.read_xml_matrix(document, pairs)
        if is_native(document):
            return matrices.read_native_matrix(document, pairs)
        if first_section(document) == "DEMANDS":
            return matrices.read_repetita_demands(document, pairs)
        if first_section(document):
            raise UnknownFormatError(
                f"{document.name} is a REPETITA network. Name a .demands file as the traffic."
            )
        if unlabelled.is_flat(document, pairs):
            return unlabelled.read_flat(document, pairs, path)
    return _read_table(document, pairs)


def _read_table(document: Document, pairs: Pairs) -> Part:
    if part := read_traffic_table(document, pairs):
        return part
    raise no_header(
        document,
        "A traffic table needs time and a SOURCE>TARGET column a flow, or time, source, target and demand, "
        f"or nodes of {pairs.network.name} across the top and down the side.",
    )
