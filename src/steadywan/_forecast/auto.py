"""The default forecast: the last value, corrected by simple predictors that are weighed by past error."""

import numpy as np

from steadywan._forecast.signals import DETAILED_FLOWS, Signals
from steadywan._forecast.weights import Weights
from steadywan._model.arrays import Floats

# Weights are learned for these two leads. The others take this share of the far weights.
_NEAR, _FAR = 1, 4
_FAR_SHARE = np.array([0, 0.55, 0.85, 1])


class Auto:
    remembered = ("slot", "empty", "signals", "weights", "_said", "_said_at")

    def __init__(self, slot_seconds: float | None) -> None:
        self.slot_seconds = slot_seconds
        self.slot = -1
        self.empty = True
        self.signals = Signals()
        self.weights = [Weights(0, 0), Weights(0, 0)]
        # What the predictors said, with the demand and its spread: a row for near, a ring for far.
        self._said = np.zeros((0, 0, 0))
        self._said_at = np.full(_NEAR + _FAR, -1 - _FAR)
        self._present: Floats | None = None

    def observe(self, demand: Floats) -> None:
        if self.slot < 0:
            self._start(len(demand))
        self.slot += 1
        self.empty = not demand.any()
        if self.empty:
            return
        self.signals.add(self.slot, demand)
        self._present = self.signals.present()
        seasonal = self.signals.seasonal(self.slot + np.array([0, _NEAR, _FAR]))
        sample = slice(None, None, self._step)
        now = demand[sample]
        for index, (lead, row) in enumerate(((_NEAR, 0), (_FAR, _NEAR + self.slot % _FAR))):
            said = self._said[row]
            if self._said_at[row] == self.slot - lead:
                self.weights[index].learn(said[:-2], said[-2], now, said[-1] + 1e-3 * now)
            self._said_at[row] = self.slot
            said[: len(self._present)] = self._present[:, sample]
            for place, rows in enumerate(seasonal, len(self._present)):
                said[place] = rows[index, sample]
            said[-2], said[-1] = now, self.signals.spread[sample]

    def predict(self, slots: int) -> Floats:
        last = self.signals.recent[0]
        if self.empty:
            return np.zeros((slots, len(last)))
        present = self.signals.present() if self._present is None else self._present
        near, far = (each.trust * (each.shared[:, None] + each.own) for each in self.weights)
        leads = np.arange(slots)
        far_share = _FAR_SHARE[np.minimum(leads, len(_FAR_SHARE) - 1), None]

        count = len(present)
        near_change, far_change = (np.einsum("pf,pf->f", each[:count], present) for each in (near, far))
        forecast = far_share * (far_change - near_change)
        forecast += last + near_change
        seasonal = self.signals.seasonal(self.slot + np.arange(slots + 1))
        for place, rows in enumerate(seasonal, count):
            rows *= near[place] + far_share * (far[place] - near[place])
            forecast += rows
        near_bias, far_bias = (each.trust * each.correction for each in self.weights)
        forecast *= 1 + near_bias + far_share * (far_bias - near_bias)
        # A flow that has stopped is forecast as exactly 0, not as what is left of its decaying means.
        floor = np.where(self.signals.recent.any(axis=0), 1e-6 * self.signals.level, np.inf)
        forecast[forecast < floor] = 0
        return forecast

    @property
    def _step(self) -> int:
        """On a large network only every so many flows teach the weights."""
        return 1 + max(len(self.signals.level) - 1, 0) // DETAILED_FLOWS

    def _start(self, flow_count: int) -> None:
        self.signals.start(self.slot_seconds, flow_count)
        predictors = self.signals.present_count + len(self.signals.seasonal(np.arange(2)))
        sample = len(range(0, flow_count, self._step))
        self.weights = [Weights(predictors, flow_count if self._step == 1 else 1) for _ in (_NEAR, _FAR)]
        self._said = np.zeros((_NEAR + _FAR, predictors + 2, sample))
