"""Every tunnel of a run, whichever scheme found it."""

import numpy as np

from steadywan._model.arrays import Floats
from steadywan._model.problem import Problem
from steadywan._model.tunnels import Tunnels


class Ledger:
    """Each scheme numbers the tunnels that it gains in its own way. Here one path has one key."""

    def __init__(self, problem: Problem) -> None:
        self.tunnels = problem.tunnels

    def entered(self, tunnels: Tunnels, shares: Floats) -> tuple[Tunnels, Floats]:
        """A split over a scheme's own tunnels, as one over those of the run."""
        used = tunnels.gained & (shares > 0)
        if tunnels is self.tunnels or not tunnels.gained.any():
            return tunnels, shares
        self.tunnels, gained = self.tunnels.including(tunnels.only(used), shares[used])
        by_key = np.zeros(max(tunnels.key_count, self.tunnels.key_count))
        by_key[tunnels.key] = np.where(used, 0, shares)
        return self.tunnels, by_key[self.tunnels.key] + gained
