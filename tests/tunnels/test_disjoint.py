from itertools import pairwise

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.tunnels.graphs import awkward_network, duplex_network, live_graph, metrics, paths_for, seeds


@given(seeds, metrics, st.sampled_from([1, 2, 3, 50]))
def test_edksp_is_a_min_cost_flow(seed, metric, k):
    network = awkward_network(seed, nodes=8)
    graph = live_graph(network, metric)
    for (source, target), paths in paths_for(network, "edksp", k=k, metric=metric).items():
        flows = nx.DiGraph()
        flows.add_node(target)
        flows.add_edge("supply", source, capacity=k, weight=0)
        for *hop, length in graph.edges(data="weight"):
            flows.add_edge(*hop, capacity=1, weight=round(length * 1e9))
        best = nx.max_flow_min_cost(flows, "supply", target)
        lengths = [nx.path_weight(graph, path, "weight") for path in paths]
        fibres = [frozenset(hop) for path in paths for hop in pairwise(path)]
        assert len(paths) == best["supply"][source]
        assert sum(lengths) == pytest.approx(nx.cost_of_flow(flows, best) / 1e9, abs=1e-7)
        assert len(set(fibres)) == len(fibres)
        assert lengths == pytest.approx(sorted(lengths))


def test_a_shortest_path_that_blocks_both_others_is_given_up():
    trap = duplex_network([("s", "a", 1), ("a", "b", 1), ("b", "t", 1), ("s", "b", 5), ("a", "t", 4)])
    assert paths_for(trap, "edksp", metric="weight")["s", "t"] == [("s", "a", "t"), ("s", "b", "t")]
    assert paths_for(trap, "edksp", metric="weight", k=1)["s", "t"] == [("s", "a", "b", "t")]
