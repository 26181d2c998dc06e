"""The matrices that `steady` hedges against."""

import numpy as np

from steadywan._forecast.outlook import Outlook
from steadywan._model.arrays import Floats


def scenarios(outlook: Outlook, count: int | None) -> tuple[Floats, Floats]:
    """Likely demands, as flows × scenarios, and their weights."""
    predicted = outlook.predicted(min(outlook.depth, 32) if count is None else count)
    if not len(predicted):
        return outlook.forecast(1).T.copy(), np.ones(1)
    demand = np.maximum(outlook.forecast(1) + outlook.measured(len(predicted)) - predicted, 0)
    return demand.T.copy(), np.full(len(demand), 1 / len(demand))
