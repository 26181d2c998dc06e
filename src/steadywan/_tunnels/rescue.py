"""A new path for each flow that has lost all of its tunnels."""

from itertools import pairwise

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.topology import Topology
from steadywan._model.tunnels import Tunnels
from steadywan._tunnels.gather import gather
from steadywan._tunnels.graph import Graph


def topology_for(tunnels: Tunnels, capacity: Floats, metric: str) -> Topology:
    """The tunnels under these capacities, with a shortest live path added for each flow that has none."""
    topology = Topology(tunnels, capacity)
    rescued = with_shortest_paths(tunnels, np.flatnonzero(~topology.served), capacity, metric)
    return topology if rescued is tunnels else Topology(rescued, capacity)


def with_shortest_paths(tunnels: Tunnels, flows: Ints, capacity: Floats, metric: str) -> Tunnels:
    """`tunnels`, and one more for each of `flows` whose ends are connected."""
    if not len(flows):
        return tunnels
    from steadywan._tunnels.shortest import Shortest

    network = tunnels.network
    graph = Graph.of(network, capacity, metric)
    bare = Tunnels.empty(network, tunnels.source[flows], tunnels.target[flows])
    new = gather(Shortest(graph, 1), graph, bare)
    if not len(new):
        return tunnels
    links = new.links.tolist()
    paths = [links[begin:end] for begin, end in pairwise(new.link_start.tolist())]
    return tunnels.extended(flows[new.flow].tolist(), paths)
