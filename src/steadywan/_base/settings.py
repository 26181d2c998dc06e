"""Every setting of a run."""

from dataclasses import dataclass, fields
from typing import Any

from steadywan._base.option import option
from steadywan._base.read_settings import ReadSettings

TRACE, TUNNELS, COSTS, SCHEMES = "Trace and failures", "Tunnels", "Costs", "Forecast and schemes"
DEFAULT_K, _MOST_IN_USE = 4, 8


@dataclass(frozen=True, kw_only=True)
class Settings(ReadSettings):
    scale: float = option(1.0, float, TRACE, "Multiply all demand by this.", above=0, at_most=1e15)
    load: float | None = option(
        None,
        float,
        TRACE,
        "Scale demand so that a busy slot's least peak utilisation is this.",
        above=0,
        at_most=1e6,
    )
    start: int = option(0, int, TRACE, "First scored slot; earlier ones are history.", at_least=0)
    slots: int | None = option(None, int, TRACE, "Slots to score. All that are left by default.", at_least=1)
    trust: bool = option(False, bool, TRACE, "Believe every matrix, however unlike the others it is.")
    drop_outliers: bool = option(False, bool, TRACE, "Score doubted measurements as missing.")
    events: Any = option(
        None, str, TRACE, "CSV of capacity changes and failures.", metavar="FILE", or_object=True
    )
    event_notice: int = option(
        0,
        int,
        TRACE,
        "rhc, afhc and their -cap forms know --events this many slots ahead, as for planned work.",
        at_least=0,
        at_most=1000,
    )
    fail_random: int = option(0, int, TRACE, "Draw this many link failures.", at_least=0, at_most=100_000)

    tunnels: Any = option(
        None,
        str,
        TUNNELS,
        "auto, ksp, ecmp, raecke, edksp, or a tunnels CSV. By default auto, or ksp if -k is given.",
        metavar="KIND|FILE",
        or_object=True,
    )
    k: int = option(None, int, TUNNELS, "Tunnels a flow, at most: 4, or under auto 8 in use.", at_least=1)
    max_stretch: float | None = option(
        None, float, TUNNELS, "No path may be more than this times its flow's shortest live one.", at_least=1
    )
    seed: int = option(0, int, TUNNELS, "Seed of everything random.", at_least=0)

    metric: str = option("hops", str, COSTS, "A tunnel's length.", choices=("hops", "km", "weight", "delay"))
    prices: Any = option(
        None, str, COSTS, "CSV of link prices over time, in place of lengths.", metavar="FILE", or_object=True
    )
    update_cost: str = option(
        "traffic", str, COSTS, "What a change is charged for.", choices=("traffic", "rules", "bandwidth")
    )
    update_weight: float = option(1.0, float, COSTS, "λ, the price of change.", at_least=0, at_most=1e12)
    overload_weight: float = option(
        20.0, float, COSTS, "γ, the price of a Mbit/s over capacity.", at_least=0, at_most=1e12
    )
    alpha: Any = option(None, object, COSTS, "Function (tunnels, demand) to each tunnel's update price.")
    beta: Any = option(None, object, COSTS, "Function (tunnels, demand) to each tunnel's routing price.")

    forecast: Any = option(
        "auto",
        str,
        SCHEMES,
        "auto, last, smoothing, holt-winters, autoregression, oracle, or a traffic file.",
        metavar="KIND|FILE",
        or_object=True,
    )
    forecast_error: float = option(
        0.0, float, SCHEMES, "oracle: bound on the relative error, per slot of lead.", at_least=0, at_most=1e6
    )
    window: int = option(
        4,
        int,
        SCHEMES,
        "w, slots of look-ahead: rhc, afhc, their -cap forms, and steady for prices.",
        at_least=0,
        at_most=1000,
    )
    epsilon: float = option(1.0, float, SCHEMES, "ra, ra-cap: ε of the regulariser.", above=0)
    capacity_weight: float | None = option(
        None, float, SCHEMES, "ra, rhc, afhc: c. The median capacity by default.", at_least=0, at_most=1e18
    )
    scenarios: int | None = option(
        None, int, SCHEMES, "steady: matrices to hedge against; 0 trusts the forecast.", at_least=0
    )
    max_utilization: float = option(
        1.0, float, SCHEMES, "steady: keep links under this share of capacity.", above=0, at_most=1
    )
    max_changes: int | None = option(
        None,
        int,
        SCHEMES,
        "steady: change at most this many flows a slot, unless failures force more.",
        at_least=0,
    )
    deadline: float | None = option(
        None, float, SCHEMES, "steady: seconds after which the best split so far is taken.", above=0
    )
    solver: str = option(
        "auto", str, SCHEMES, "Solver of each scheme that needs one.", choices=("auto", "highs", "fast")
    )
    gap: float | None = option(
        None, float, SCHEMES, "Relative gap at which the fast solvers stop.", above=0, at_most=1
    )
    buckets: int | None = option(
        None,
        int,
        SCHEMES,
        "Round shares to this many equal buckets: a power of two, at most 256.",
        at_least=1,
        at_most=256,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tunnels is None:
            object.__setattr__(self, "tunnels", "auto" if self.k is None else "ksp")
        if self.k is None:
            object.__setattr__(self, "k", self._usual_k)

    def changed(self) -> list[str]:
        implied = {"tunnels": self.auto_tunnels, "k": self.k == self._usual_k}
        return [name for name in super().changed() if not implied.get(name)]

    @property
    def _usual_k(self) -> int:
        return _MOST_IN_USE if self.auto_tunnels else DEFAULT_K

    @property
    def auto_tunnels(self) -> bool:
        """Whether flows gain paths as the traffic asks for them."""
        return isinstance(self.tunnels, str) and self.tunnels.lower() == "auto"


FOR_SOME_SCHEMES = frozenset(
    each.name for each in fields(Settings) if each.metadata["option"].group == SCHEMES
)
