import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.tunnels.graphs import awkward_network, duplex_network, live_graph, metrics, paths_for, seeds

any_k = st.sampled_from([1, 2, 4, 9, 10**30])


def lengths(graph, paths):
    return [nx.path_weight(graph, path, "weight") for path in paths]


@given(seeds, metrics, any_k)
def test_ksp_agrees_with_brute_force(seed, metric, k):
    network = awkward_network(seed)
    graph = live_graph(network, metric)
    for ends, paths in paths_for(network, "ksp", k=k, metric=metric).items():
        expected = sorted(lengths(graph, nx.all_simple_paths(graph, *ends)))[:k]
        assert lengths(graph, paths) == pytest.approx(expected)


@given(seeds, metrics, any_k)
def test_ecmp_agrees_with_brute_force(seed, metric, k):
    network = awkward_network(seed)
    graph = live_graph(network, metric)
    for ends, paths in paths_for(network, "ecmp", k=k, metric=metric).items():
        every = lengths(graph, nx.all_simple_paths(graph, *ends))
        expected = [length for length in every if length < min(every) + 1e-9][:k]
        assert lengths(graph, paths) == pytest.approx(expected)


@pytest.mark.parametrize(
    "weights", [(0.1, 0.2, 0.3), (1 / 3, 1 / 3, 2 / 3), (0, 7, 7), (1e-30, 2e-30, 3e-30)]
)
def test_rounding_breaks_no_tie(weights):
    network = duplex_network([("a", "b", weights[0]), ("b", "c", weights[1]), ("a", "c", weights[2])])
    assert set(paths_for(network, "ecmp", metric="weight")["a", "c"]) == {("a", "c"), ("a", "b", "c")}


def test_of_equal_paths_the_one_of_fewer_hops_comes_first():
    network = duplex_network([("a", "b", 0), ("b", "c", 7), ("a", "c", 7)])
    assert paths_for(network, "ksp", metric="weight")["a", "c"] == [("a", "c"), ("a", "b", "c")]
