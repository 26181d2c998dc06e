"""The tunnels CSV."""

import csv
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from steadywan._base.read_settings import ReadSettings
from steadywan._model.arrays import Ints
from steadywan._model.names import split_names
from steadywan._model.network import Network
from steadywan._model.tunnels import Tunnels


def read_tunnels(
    path: Path, network: Network, source: Ints, target: Ints, settings: ReadSettings
) -> tuple[Tunnels, list[str]]:
    """The file's tunnels for the flows `source[f]` to `target[f]`, and notes on what was left out."""
    flow_index = {pair: flow for flow, pair in enumerate(zip(source.tolist(), target.tolist(), strict=True))}
    rows = list(csv.DictReader(path.read_text().splitlines()))
    paths = [[network.node_index[name] for name in split_names(row["path"])] for row in rows]
    tunnels = Tunnels.empty(network, source, target).extended(
        [flow_index[nodes[0], nodes[-1]] for nodes in paths],
        [[network.link_index[hop] for hop in pairwise(nodes)] for nodes in paths],
    )
    return replace(tunnels, names=tuple(row["tunnel"] for row in rows)), []
