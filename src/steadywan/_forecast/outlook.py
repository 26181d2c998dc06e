"""All that a decision may know about demand: a forecast, and how it has erred."""

import numpy as np

from steadywan._base.errors import InputError
from steadywan._forecast.forecaster import Forecaster
from steadywan._model.arrays import Floats, read_only

_MOST_ROWS, _FEWEST_ROWS, _CELLS = 80, 16, 1_000_000


class Outlook:
    remembered = ("forecaster", "observed", "_latest", "_errors")

    def __init__(self, forecaster: Forecaster, flow_count: int, first_matrix: Floats | None = None) -> None:
        """`first_matrix` stands in for the forecast until something has been measured."""
        self.forecaster = forecaster
        self.observed = 0
        self.depth = int(np.clip(_CELLS // max(flow_count, 1), _FEWEST_ROWS, _MOST_ROWS))
        self._first_matrix = np.zeros(flow_count) if first_matrix is None else first_matrix
        self._latest = np.zeros(flow_count)
        self._errors = np.zeros((self.depth, flow_count))  # a ring: slot t is row t % depth
        self._forecast = np.zeros((0, flow_count))

    def observe(self, demand: Floats) -> None:
        """Take a slot's demand. NaN is a missing measurement, for which the flow's last one stands."""
        demand = self._latest = np.where(np.isnan(demand), self._latest, demand)
        if self.observed:
            # An empty matrix is an outage of measurement more often than of traffic, and teaches nothing.
            forecast = self.forecast(1)[0]
            self._errors[self.observed % self.depth] = (
                demand - forecast if demand.any() and forecast.any() else 0
            )
        self.forecaster.observe(demand.copy())
        self.observed += 1
        self._forecast = self._forecast[:0]

    def forecast(self, slots: int) -> Floats:
        """The coming slots' demand, as slots × flows."""
        if len(self._forecast) < slots:
            self._forecast = read_only(self._predict(slots))
        return self._forecast[:slots]

    def errors(self, slots: int) -> Floats:
        """What came less what was forecast one slot ahead, for up to `slots` past slots, newest first."""
        ages = np.arange(min(slots, self.observed - 1, self.depth))
        return self._errors[(self.observed - 1 - ages) % self.depth]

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
