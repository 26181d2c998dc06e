"""A new path for each flow that has lost all of its tunnels."""

from itertools import pairwise

import numpy as np

from steadywan._model.arrays import Floats
from steadywan._model.topology import Topology
from steadywan._model.tunnels import Tunnels


def topology_for(tunnels: Tunnels, capacity: Floats, metric: str) -> Topology:
    """The tunnels under these capacities, with a shortest live path added for each flow that has none."""
    topology = Topology(tunnels, capacity)
    if topology.served.all():
        return topology
    import networkx as nx

    network, graph = tunnels.network, nx.DiGraph()
    graph.add_nodes_from(range(len(network.nodes)))
    lengths = network.link_lengths(metric)
    graph.add_weighted_edges_from(
        (*ends, lengths[e]) for ends, e in network.link_index.items() if capacity[e] > 0
    )
    flows, paths = [], []
    for flow in np.flatnonzero(~topology.served).tolist():
        ends = int(tunnels.source[flow]), int(tunnels.target[flow])
        if nx.has_path(graph, *ends):
            flows.append(flow)
            paths.append([network.link_index[hop] for hop in pairwise(nx.dijkstra_path(graph, *ends))])
    return Topology(tunnels.extended(flows, paths), capacity) if flows else topology
