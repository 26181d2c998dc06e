"""Forecasters by name."""

from steadywan._base.settings import Settings
from steadywan._forecast.forecaster import Forecaster
from steadywan._forecast.last import LastValue
from steadywan._model.network import Network
from steadywan._model.traffic import Traffic


def make_forecaster(
    settings: Settings, network: Network, slot_seconds: float | None, trace: Traffic | None = None
) -> Forecaster:
    """`trace` is the whole scaled trace in a replay, and None in live operation, where no future exists."""
    return LastValue() if isinstance(settings.forecast, str) else settings.forecast
