"""Reading a network."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from steadywan._base.read_settings import ReadSettings
from steadywan._model.network import Network


def read_network(source: Any, **settings: Any) -> Network:
    return load_network(source, ReadSettings.of(settings))


def load_network(source: Any, settings: ReadSettings) -> Network:
    if isinstance(source, Network):
        return source
    rows = list(csv.DictReader(Path(source).read_text().splitlines()))
    links = {(row["target"], row["source"]): float(row["capacity"]) for row in rows}
    links |= {(row["source"], row["target"]): float(row["capacity"]) for row in rows}
    nodes = tuple(dict.fromkeys(name for row in rows for name in (row["source"], row["target"])))
    ends = np.array([[nodes.index(name) for name in pair] for pair in links]).T.copy()
    capacity = np.array([float(settings.capacity or rate) for rate in links.values()])
    return Network(nodes=nodes, source=ends[0], target=ends[1], capacity=capacity, name=Path(source).name)
