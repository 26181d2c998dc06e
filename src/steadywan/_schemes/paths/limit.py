"""The limit on the tunnels that one flow uses at once."""

import numpy as np

from steadywan._model.arrays import Floats
from steadywan._model.overlay import Overlay


def within_limit(overlay: Overlay, shares: Floats, most: int) -> Overlay:
    """`overlay` if no flow uses more than `most` tunnels; else such flows are held to their fullest."""
    tunnels = overlay.tunnels
    over = np.bincount(tunnels.flow[shares > 0], minlength=tunnels.flow_count) > most
    if not over.any():
        return overlay
    theirs = np.flatnonzero(over[tunnels.flow])
    fullest_first = theirs[np.lexsort((-shares[theirs], tunnels.flow[theirs]))]
    barred = ~overlay.live
    barred[fullest_first[theirs - tunnels.flow_start[tunnels.flow[theirs]] >= most]] = True
    return Overlay(tunnels, overlay.capacity, barred)
