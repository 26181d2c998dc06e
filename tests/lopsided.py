"""Traffic that needs more than its shortest paths, and splits by path, whatever the tunnels' numbers."""

import numpy as np

from tests.instances import random_network, random_traffic


def lopsided(seed, slots=8, nodes=8):
    """A network, and a trace in which two flows at a time are very large."""
    network, rng = random_network(seed, nodes), np.random.default_rng(seed)
    traffic = random_traffic(seed, network, slots, mean=80 / nodes)
    for slot in range(0, slots, 3):
        traffic.demand[slot : slot + 3, rng.choice(traffic.flow_count, 2, replace=False)] += 260
    return network, traffic


def by_key(tunnels):
    return {key: tuple(tunnels.path(at)) for at, key in enumerate(tunnels.key.tolist())}


def by_path(tunnels, shares):
    return {tuple(tunnels.path(at)): shares[at] for at in np.flatnonzero(shares)}


def splits(result, scheme):
    return [by_path(result.tunnels, shares) for shares in result.splits(scheme)]
