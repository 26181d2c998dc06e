"""Traces in which one slot says little or nothing about the next."""

import networkx as nx
import numpy as np

from benchmarks.cases import DATA
from steadywan import read_network, read_traffic

# Each gives factors of mean about 1, for a random generator and slots × nodes × nodes.
NOISES = {
    "mild": lambda rng, shape: rng.lognormal(0, 0.2, shape),
    "wild": lambda rng, shape: rng.lognormal(0, 0.6, shape),
    "uniform": lambda rng, shape: rng.uniform(0.2, 1.8, shape),
    "heavy tail": lambda rng, shape: 0.6 + rng.pareto(3, shape),
    "on and off": lambda rng, shape: rng.gamma(8, 0.25, shape) * (rng.random(shape) < 0.5),
    "by sender": lambda rng, shape: rng.lognormal(0, 0.3, (*shape[:2], 1)) * rng.lognormal(0, 0.3, shape),
    "half remembered": lambda rng, shape: np.exp(0.4 * _lingering(rng.normal(size=shape), 0.5)),
}


def jitter_case(load, **overrides):
    folder = DATA / "jitter"
    files = {"network": "network.json", "traffic": "traffic.hist", "tunnels": "tunnels.txt"}
    units = {"capacity_unit": "bps", "traffic_unit": "bps"}
    stretch = {"start": 100, "slots": 400, "load": load}
    return {key: folder / name for key, name in files.items()} | units | stretch | overrides


def noisy_case(noise, nodes, load, seed):
    """A full mesh of up to 6 nodes, or a sparser graph of more."""
    graph = (
        nx.complete_graph(nodes)
        if nodes <= 6
        else nx.connected_watts_strogatz_graph(nodes, 4, 0.3, seed=seed)
    )
    network, rng = read_network(graph, capacity=1000), np.random.default_rng(seed)
    demand = 100 * rng.lognormal(0, 0.6, (nodes, nodes)) * NOISES[noise](rng, (400, nodes, nodes))
    traffic = read_traffic(demand * (1 - np.eye(nodes)), network)
    return {"network": network, "traffic": traffic, "tunnels": "ksp", "start": 100, "load": load}


def _lingering(shocks, memory):
    for slot in range(1, len(shocks)):
        shocks[slot] = memory * shocks[slot - 1] + np.sqrt(1 - memory**2) * shocks[slot]
    return shocks
