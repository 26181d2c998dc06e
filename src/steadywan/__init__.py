"""Traffic engineering for software-defined WANs that counts the cost of changing routes.

The names in `__all__` are the public API. Modules that start with an underscore are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from steadywan._base.errors import InputError
    from steadywan._files.networks.read import read_network
    from steadywan._files.traces.read import read_traffic
    from steadywan._forecast.forecaster import Forecaster
    from steadywan._model.network import Network
    from steadywan._model.traffic import Traffic
    from steadywan._model.tunnels import Tunnels
    from steadywan._schemes.scheme import Scheme, Slot
    from steadywan._study.compare import compare, score
    from steadywan._study.comparison import Comparison

__all__ = [
    "Comparison",
    "Forecaster",
    "InputError",
    "Network",
    "Scheme",
    "Slot",
    "Traffic",
    "Tunnels",
    "compare",
    "read_network",
    "read_traffic",
    "score",
]

# Imported on first use, so that the command starts without NumPy.
_HOMES = {
    "Comparison": "_study.comparison",
    "Forecaster": "_forecast.forecaster",
    "InputError": "_base.errors",
    "Network": "_model.network",
    "Scheme": "_schemes.scheme",
    "Slot": "_schemes.scheme",
    "Traffic": "_model.traffic",
    "Tunnels": "_model.tunnels",
    "compare": "_study.compare",
    "read_network": "_files.networks.read",
    "read_traffic": "_files.traces.read",
    "score": "_study.compare",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'steadywan' has no attribute {name!r}")
    return getattr(import_module(f"steadywan.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
