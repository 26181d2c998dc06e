"""The forecast that nothing changes."""

import numpy as np

from steadywan._model.arrays import Floats


class LastValue:
    remembered = ("last",)

    def __init__(self) -> None:
        self.last = np.zeros(0)

    def observe(self, demand: Floats) -> None:
        self.last = demand.copy()

    def predict(self, slots: int) -> Floats:
        return np.tile(self.last, (slots, 1))
