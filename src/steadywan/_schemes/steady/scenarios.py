"""The matrices that `steady` hedges against."""

import numpy as np

from steadywan._forecast.outlook import Outlook
from steadywan._model.arrays import Floats

# The split will stay for some slots, so scenarios take turns at the forecasts of the next four.
_LEADS = np.array([0, 1, 0, 2, 0, 1, 0, 3])
# Past errors understate the next ones, since a tail holds more than a few dozen samples show.
_WIDENING = 1.35
# An error this many slots old counts half.
_HALF_WEIGHT_AGE = 10
# The newest errors return, enlarged, as bursts.
_BURST_SIZE, _BURST_WEIGHT = 3.4, 0.06
# A faint chance of general growth makes the roomier of two equal tunnels win.
_GROWTH = np.array([1.25, 1.5, 1.1, 2.0])
_GROWTH_WEIGHT = np.array([1.5e-3, 7e-4, 3e-3, 4e-4])

_MOST, _FEWEST, _CELLS = 96, 16, 200_000


def scenarios(outlook: Outlook, count: int | None) -> tuple[Floats, Floats]:
    """Likely demands as flows × scenarios, and their probabilities.

    Errors are added as whole matrices, so that flows that rise together still do.
    """
    if count == 0:
        return outlook.forecast(1).T.copy(), np.ones(1)
    forecast = outlook.forecast(_LEADS.max() + 1)
    if count is None:
        count = int(np.clip(_CELLS // max(forecast.shape[1], 1), _FEWEST, _MOST))
    growths, bursts = min(count // 12, len(_GROWTH)), count // 6
    errors = outlook.errors(count - growths - bursts)
    if not len(errors):
        errors = np.zeros_like(forecast)
    ages = 1 / (np.arange(len(errors)) + _HALF_WEIGHT_AGE)
    burst_ages = ages[:bursts]

    demand = np.concatenate(
        (errors, errors[:bursts] * (_BURST_SIZE / _WIDENING), np.outer(_GROWTH[:growths], forecast[0]))
    )
    erring = demand[: len(errors) + len(burst_ages)]
    erring *= _WIDENING
    for turn, lead in enumerate(_LEADS):
        erring[turn :: len(_LEADS)] += forecast[lead]
    weight = np.concatenate(
        (ages / ages.sum(), _BURST_WEIGHT * burst_ages / (burst_ages.sum() or 1), _GROWTH_WEIGHT[:growths])
    )
    return np.maximum(demand.T, 0, order="C"), weight / weight.sum()
