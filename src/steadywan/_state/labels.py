"""Which keys, and so which labels, a new tunnel may take."""

from dataclasses import dataclass, field

import numpy as np

from steadywan._model.arrays import Ints
from steadywan._model.tunnels import Tunnels


@dataclass(frozen=True, eq=False)
class Retired:
    """The keys that no tunnel has, oldest first, and the first plan that was without each."""

    key: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    since: Ints = field(default_factory=lambda: np.zeros(0, np.int64))

    def reusable(self, oldest_plan: int) -> Ints:
        """Those that no plan from this one on has."""
        return self.key[self.since <= oldest_plan]

    def after(self, number: int, gone: Ints, tunnels: Tunnels) -> "Retired":
        """Once plan `number` has retired the keys `gone`, and left these tunnels."""
        idle = ~np.isin(self.key, tunnels.key)
        return Retired(np.r_[self.key[idle], gone], np.r_[self.since[idle], np.full(len(gone), number)])
