from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import steadywan
from tests.instances import random_network, random_traffic
from tests.tunnels.test_igp import shares_by_networkx


@pytest.mark.parametrize("tunnels", [{}, {"k": 1}])
@pytest.mark.parametrize("seed", range(4))
def test_igp_loads_the_links_as_ecmp_at_each_hop_does_through_a_failure(seed, tunnels):
    network = random_network(seed, 9)
    network = replace(network, weight=network.weight % 2 + 1 if seed % 2 else None)
    traffic, ends = random_traffic(seed, network, slots=3), (network.source[0], network.target[0])
    events = pd.DataFrame(
        [(1, *(f"n{end}" for end in ends), 0)], columns=["slot", "source", "target", "capacity"]
    )
    result = steadywan.compare(network, traffic, algorithms="igp,opt", events=events, **tunnels)
    capacity = network.capacity.copy()
    for demand, shares in zip(traffic.demand, result.splits("igp"), strict=True):
        pairs = zip(traffic.source.tolist(), traffic.target.tolist(), demand, strict=True)
        expected = sum(rate * shares_by_networkx(network, capacity, *pair) for *pair, rate in pairs)
        assert result.tunnels.link_load(demand[result.tunnels.flow] * shares) == pytest.approx(expected)
        capacity[[network.link_index[ends], network.link_index[ends[::-1]]]] = 0
    assert tunnels or result["igp"]["ratio_to_opt"] >= 1
    assert any("igp takes" in note for note in result.summary()["notes"]) == bool(tunnels)


def test_it_runs_unasked_only_where_paths_are_free_to_choose():
    network = random_network(0)
    traffic = np.ones((2, 6, 6))
    assert "igp" in steadywan.compare(network, traffic)
    assert "igp" not in steadywan.compare(network, traffic, k=2)
