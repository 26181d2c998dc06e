"""Forecasters by name."""

from collections.abc import Callable

from steadywan._forecast.auto import Auto
from steadywan._forecast.classic import Autoregression, HoltWinters, Smoothing
from steadywan._forecast.forecaster import Forecaster
from steadywan._forecast.last import LastValue
from steadywan._forecast.tempered import Tempered

# Each is made from the length of a slot in seconds, if that is known.
LEARNING: dict[str, Callable[[float | None], Forecaster]] = {
    "auto": lambda seconds: Tempered(Auto(seconds)),
    "last": lambda _: LastValue(),
    "smoothing": lambda _: Tempered(Smoothing()),
    "holt-winters": lambda seconds: Tempered(HoltWinters(seconds)),
    "autoregression": lambda _: Tempered(Autoregression()),
}
