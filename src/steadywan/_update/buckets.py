"""Rounding shares to equal buckets."""

import numpy as np

from steadywan._model.arrays import Floats
from steadywan._schemes.scheme import Slot


def round_to_buckets(slot: Slot, shares: Floats, buckets: int) -> Floats:
    """A split near `shares` in which every share is a multiple of 1 / buckets."""
    tunnels = slot.tunnels
    counts = np.floor(shares * buckets + 1e-9)
    spare = np.rint(tunnels.flow_sum(shares * buckets - counts))
    order = np.lexsort((counts - shares * buckets, tunnels.flow))
    counts[order] += np.arange(len(tunnels)) - tunnels.flow_start[tunnels.flow] < spare[tunnels.flow]
    return counts / buckets
