"""Splitting a change into stages."""

from dataclasses import dataclass

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.network import utilization
from steadywan._model.topology import Topology
from steadywan._update.table import bucket_counts, repointed


@dataclass(frozen=True, eq=False)
class Stage:
    flows: Ints
    rows: Ints  # their rows of the bucket table after this stage
    worst_utilization: float


def plan_stages(
    topology: Topology, rate: Floats, table: Ints, after: Ints, max_stages: int
) -> tuple[list[Stage], float]:
    tunnels = topology.tunnels
    before = bucket_counts(tunnels, table)
    flows = np.unique(tunnels.flow[before != after])
    if not len(flows):
        return [], 0.0
    load = tunnels.link_load(rate[tunnels.flow] * np.maximum(before, after))
    worst = float(utilization(load, topology.capacity).max())
    return [Stage(flows, repointed(tunnels, flows, table[flows], after), worst)], 0.0
