"""Reading a network, whose format is told by its content."""

import os
from typing import Any

from steadywan._base.read_settings import ReadSettings
from steadywan._files.document import read_document
from steadywan._files.networks.links_table import read_links
from steadywan._files.networks.node_link import TOPOHUB_NAME, read_node_link, topohub_file
from steadywan._files.networks.sndlib import read_sndlib_native, read_sndlib_xml
from steadywan._files.sndlib_native import is_native
from steadywan._files.table import find_table, having, no_header
from steadywan._files.xml_tree import is_xml, parse_xml
from steadywan._model.network import Network


def read_network(source: Any, **settings: Any) -> Network:
    return load_network(source, ReadSettings.of(settings))


def load_network(source: Any, settings: ReadSettings) -> Network:
    if isinstance(source, Network):
        return source
    if TOPOHUB_NAME.fullmatch(str(source)) and not os.path.exists(source):
        document = read_document(topohub_file(source), settings)
        document.name = source
        return read_node_link(document).network()
    document = read_document(source, settings)
    if is_xml(document):
        return read_sndlib_xml(document, parse_xml(document)).network()
    if is_native(document):
        return read_sndlib_native(document).network()
    if document.text.lstrip().startswith("{"):
        return read_node_link(document).network()
    table = find_table(document, having("source", "target"))
    if table is None:
        raise no_header(document, "A links CSV needs the columns source, target and capacity.")
    return read_links(table).network()
