"""Noticing that traffic and capacities are in different units."""

import numpy as np

from steadywan._model.arrays import Floats
from steadywan._model.network import Network
from steadywan._model.traffic import Traffic

# A busy slot's demand over all capacity is 0.01 to 0.2 on real backbones. A wrong prefix is a factor of 1000.
TOO_LIGHT, TOO_HEAVY = 3e-4, 5.0
# Mbit/s. No link carries 100 Tbit/s, while one of 100 Mbit/s or more has that number in bit/s.
TOO_FAST = 1e8


def capacity_warning(name: str, capacity: Floats) -> str | None:
    """A sentence if capacities are beyond any real link's, which traffic in the same unit would not show."""
    if (greatest := capacity.max()) < TOO_FAST:
        return None
    return (
        f"A unit is probably wrong: {name} has a link of {greatest:,.0f} Mbit/s, more than any real one "
        "carries. If the files are in bit/s, give --capacity-unit bps --traffic-unit bps."
    )


def unit_warning(network: Network, traffic: Traffic) -> str | None:
    """A sentence if load and capacity are so far apart that a unit is probably wrong."""
    totals = traffic.demand.sum(axis=1, where=traffic.demand > 0)  # nansum would copy the trace
    capacity = network.capacity.sum()
    if not totals.any() or capacity == 0:
        return None
    busy = np.quantile(totals[totals > 0], 0.95)
    if TOO_LIGHT <= busy / capacity <= TOO_HEAVY:
        return None
    return (
        f"A unit is probably wrong: a busy slot of {traffic.name} has {busy:.4g} Mbit/s, while all links of "
        f"{network.name} together carry {capacity:.4g} Mbit/s. Check --traffic-unit and --capacity-unit."
    )
