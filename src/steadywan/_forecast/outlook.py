"""All that a decision may know about demand: the recent past, a forecast, and how it has erred."""

import numpy as np

from steadywan._base.errors import InputError
from steadywan._forecast.forecaster import Forecaster
from steadywan._model.arrays import Floats, read_only

_MOST_ROWS, _FEWEST_ROWS, _CELLS = 192, 16, 1_000_000


class Outlook:
    remembered = ("forecaster", "observed", "_measured", "_predicted")

    def __init__(self, forecaster: Forecaster, flow_count: int, first_matrix: Floats | None = None) -> None:
        """`first_matrix` stands in for the forecast until something has been measured."""
        self.forecaster = forecaster
        self.observed = 0
        self.depth = int(np.clip(_CELLS // max(flow_count, 1), _FEWEST_ROWS, _MOST_ROWS))
        self._first_matrix = np.zeros(flow_count) if first_matrix is None else first_matrix
        # Rings: slot t is row t % depth.
        self._measured = np.zeros((self.depth, flow_count))
        self._predicted = np.zeros((self.depth, flow_count))
        self._forecast = np.zeros((0, flow_count))

    def observe(self, demand: Floats) -> None:
        """Take a slot's demand. NaN is a missing measurement, for which the flow's last one stands."""
        demand = np.where(np.isnan(demand), self._measured[(self.observed - 1) % self.depth], demand)
        row = self.observed % self.depth
        self._predicted[row] = self.forecast(1)[0] if self.observed else demand
        self._measured[row] = demand
        self.forecaster.observe(demand)
        self.observed += 1
        self._forecast = self._forecast[:0]

    def forecast(self, slots: int) -> Floats:
        """The coming slots' demand, as slots × flows."""
        if len(self._forecast) < slots:
            self._forecast = read_only(self._predict(slots))
        return self._forecast[:slots]

    def measured(self, slots: int) -> Floats:
        """Up to `slots` past matrices, newest first."""
        return self._measured[self._rows(min(slots, self.observed))]

    def predicted(self, slots: int) -> Floats:
        """What was forecast, one slot ahead, for each row of `measured` that had a slot before it."""
        return self._predicted[self._rows(min(slots, self.observed - 1))]

    def _rows(self, count: int) -> list[int]:
        return [(self.observed - 1 - age) % self.depth for age in range(min(count, self.depth))]

    def _predict(self, slots: int) -> Floats:
        # The oracle and a user's file need no history.
        if not self.observed and not getattr(self.forecaster, "knows_the_trace", False):
            return np.tile(self._first_matrix, (slots, 1))
        forecast = np.asarray(self.forecaster.predict(slots), np.float64)
        wanted = (slots, len(self._first_matrix))
        if forecast.shape != wanted or not np.isfinite(forecast).all():
            raise InputError(
                f"{type(self.forecaster).__name__}.predict({slots}) must return finite rates "
                f"of shape {wanted} (slots × flows); it returned shape {forecast.shape}."
            )
        return np.maximum(forecast, 0)
