"""Small seeded problems, built with NetworkX so that they owe nothing to the code under test."""

from itertools import islice, pairwise, permutations

import networkx as nx
import numpy as np

from steadywan._model.costs import Costs
from steadywan._model.network import Network
from steadywan._model.overlay import Overlay
from steadywan._model.problem import Problem
from steadywan._model.traffic import Traffic
from steadywan._model.tunnels import Tunnels


def random_network(seed, nodes=6):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(nodes, min(4, nodes - 1), 0.4, seed=int(seed)).to_directed()
    source, target = np.array(sorted(graph.edges)).T.copy()
    return Network(
        nodes=tuple(f"n{node}" for node in range(nodes)),
        source=source,
        target=target,
        capacity=rng.uniform(50, 150, len(source)),
        weight=rng.integers(1, 10, len(source)).astype(float),
        km=rng.uniform(10, 900, len(source)),
    )


def random_traffic(seed, network, slots=8, mean=45.0):
    """All pairs, a tenth of the rates zero. The default mean congests some links of `random_network`."""
    rng = np.random.default_rng(seed)
    source, target = np.array(list(permutations(range(len(network.nodes)), 2))).T.copy()
    demand = rng.exponential(mean, len(source)) * rng.lognormal(0, 0.3, (slots, len(source)))
    demand[rng.random(demand.shape) < 0.1] = 0
    return Traffic(nodes=network.nodes, source=source, target=target, demand=demand)


def shortest_tunnels(network, traffic, k=3):
    graph = nx.DiGraph(list(network.link_index))
    flows, paths = [], []
    for flow, ends in enumerate(zip(traffic.source.tolist(), traffic.target.tolist(), strict=True)):
        for nodes in islice(nx.shortest_simple_paths(graph, *ends), k):
            flows.append(flow)
            paths.append([network.link_index[hop] for hop in pairwise(nodes)])
    return Tunnels.empty(network, traffic.source, traffic.target).extended(flows, paths)


def random_problem(seed, nodes=6, slots=8, mean=45.0, k=3, **costs):
    network = random_network(seed, nodes)
    traffic = random_traffic(seed, network, slots, mean)
    return Problem(
        traffic=traffic,
        costs=Costs(**costs),
        scored=range(slots),
        overlays=(Overlay(shortest_tunnels(network, traffic, k), network.capacity),),
        overlay_starts=(0,),
    )


def by_path(comparison, scheme):
    """A dict of path to share a slot. The ids of paths that were gained differ from run to run."""
    tunnels = comparison.tunnels
    return [
        {tuple(tunnels.path(at)): shares[at] for at in np.flatnonzero(shares)}
        for shares in comparison.splits(scheme)
    ]
