"""Reading traffic."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from steadywan._base.read_settings import ReadSettings
from steadywan._model.names import split_names
from steadywan._model.network import Network
from steadywan._model.traffic import Traffic


def read_traffic(source: Any, network: Network, **settings: Any) -> Traffic:
    return load_traffic(source, network, ReadSettings.of(settings))


def load_traffic(source: Any, network: Network, settings: ReadSettings) -> Traffic:
    if isinstance(source, Traffic):
        return source
    header, *rows = csv.reader(Path(source).read_text().splitlines())
    ends = np.array(
        [[network.node_index[name] for name in split_names(cell)] for cell in header[1:]]
    ).T.copy()
    return Traffic(
        nodes=network.nodes,
        source=ends[0],
        target=ends[1],
        demand=np.array([row[1:] for row in rows], np.float64),
        times=np.array([row[0] for row in rows], "datetime64[s]") if header[0] == "time" else None,
        name=Path(source).name,
    )
