"""Networks, traffic and arrays that a library user built."""

from dataclasses import replace

import numpy as np
import pytest

from steadywan import InputError, Network, read_network, read_traffic
from tests.files.formats import demands
from tests.instances import random_network, random_traffic

NETWORK = random_network(0, 4)
TRAFFIC = random_traffic(0, NETWORK, slots=3)


def test_sound_objects_pass_as_they_are():
    assert read_network(NETWORK) is NETWORK
    assert read_traffic(TRAFFIC, NETWORK, traffic_unit="bps") is TRAFFIC


def test_capacity_applies_to_a_copy():
    assert set(read_network(NETWORK, capacity="1G").capacity) == {1000}
    assert NETWORK.capacity.max() < 1000


def test_lists_become_arrays():
    network = read_network(
        Network(nodes=["a", "b"], source=[0, 1], target=[1, 0], capacity=[1, None]), default_capacity=3
    )
    assert (network.nodes, network.capacity.tolist(), network.source.dtype) == (("a", "b"), [1, 3], np.int64)


def test_another_networks_nodes_are_matched_by_name():
    turned = replace(NETWORK, nodes=NETWORK.nodes[::-1])
    traffic = read_traffic(TRAFFIC, turned)
    assert (traffic.nodes, demands(traffic)) == (turned.nodes, demands(TRAFFIC))


def test_nan_is_a_missing_measurement_and_the_given_array_keeps_it():
    array = np.ones((2, 4, 4))
    array[0], array[1, 0, 1] = 5, np.nan
    listed = replace(TRAFFIC, demand=array[:, TRAFFIC.source, TRAFFIC.target].copy())
    for source, given in ((array, array), (listed, listed.demand)):
        traffic = read_traffic(source, NETWORK)
        assert demands(traffic)["n0", "n1"] == [5, 5]
        assert "1 empty cell" in traffic.notes[-1]
        assert np.isnan(given).sum() == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": -NETWORK.capacity}, "n0>n1 has the capacity -"),
        ({"capacity": NETWORK.capacity * np.nan}, "capacity nan"),
        ({"km": NETWORK.km[:2]}, "km must have the shape"),
        ({"nodes": ("a", "a", "b", "c")}, "'a' is empty or repeated"),
        ({"target": NETWORK.target + 1}, "from 0 to 3"),
        ({"target": NETWORK.source}, "ends where it starts"),
    ],
)
def test_unsound_networks(change, message):
    with pytest.raises(InputError, match=message):
        read_network(replace(NETWORK, **change))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"demand": -TRAFFIC.demand}, "in slot 0.*negative"),
        ({"demand": TRAFFIC.demand + np.inf}, "too large"),
        ({"demand": TRAFFIC.demand.T}, "shape slots × 12"),
        ({"demand": TRAFFIC.demand[:0]}, "shape slots × 12"),
        ({"nodes": ("n0", "n1", "n2", "x")}, "'x' is not a node"),
        ({"source": TRAFFIC.source * 0, "target": TRAFFIC.target * 0 + 1}, "listed twice"),
        ({"times": np.array([0, 60, 180], "datetime64[s]")}, "equal steps"),
    ],
)
def test_unsound_traffic(change, message):
    with pytest.raises(InputError, match=message):
        read_traffic(replace(TRAFFIC, **change), NETWORK)
