"""One decision, and the way to it from what was installed."""

from dataclasses import dataclass, field, replace
from typing import Any

from steadywan._devices.device import Rollout
from steadywan._forecast.doubt import Doubt
from steadywan._model.arrays import Floats
from steadywan._state.clock import utc_now
from steadywan._state.gained import gained_arrays, with_gained
from steadywan._state.labels import Retired
from steadywan._state.orders import Orders
from steadywan._state.packing import pack, unpack
from steadywan._state.setup import Setup
from steadywan._update.buckets.table import Installed
from steadywan._update.stages.plan import Stage

_FACTS = ("number", "kind", "made", "time", "observed", "passing_overload", "gap")


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Rollout):
    number: int  # 0 is that of `init`
    kind: str  # init, step, reroute or extend; or drain, undrain, pause or resume
    made: str  # UTC
    time: str | None  # label of the last slot measured: its ISO time or its number
    observed: int  # slots measured so far, and so the number of the slot that this plan is for
    setup: Setup
    earlier: Setup | None  # that of the plan before, less the tunnels that this one retires; None at first
    demand: Floats  # the forecast that was planned for
    passing_overload: float  # the most that a link may pass its bound by, as a share of its capacity
    gap: float | None
    retired: Retired = field(default_factory=Retired)
    doubts: tuple[Doubt, ...] = ()  # of the matrices that this plan was given
    orders: Orders = field(default_factory=Orders)

    @property
    def usable(self) -> Floats:
        """`capacity`, with none on drained links."""
        return self.orders.usable(self.tunnels.network, self.capacity)

    def successor(self, kind: str, installed: Installed, **changes: Any) -> "Plan":
        """The next plan for the same slot, which moves nothing."""
        facts: dict[str, Any] = {"number": self.number + 1, "kind": kind, "made": utc_now()}
        still: dict[str, Any] = {
            "doubts": (),
            "before": installed,
            "stages": [],
            "passing_overload": 0.0,
            "gap": None,
        }
        return replace(self, earlier=self.setup, **facts | still | changes)

    @property
    def congestion_free(self) -> bool:
        return self.passing_overload == 0

    def link_load(self, shares: Floats) -> Floats:
        return self.tunnels.link_load(self.demand[self.tunnels.flow] * shares)

    def packed(self) -> bytes:
        arrays = {"capacity": self.capacity, "demand": self.demand, **vars(self.before)}
        if self.tunnels.gained.any() or len(self.retired.key):
            arrays |= gained_arrays(self.tunnels, self.earlier.tunnels if self.earlier else None)
            arrays |= {"retired.key": self.retired.key, "retired.since": self.retired.since}
        for index, stage in enumerate(self.stages):
            arrays |= {f"flows.{index}": stage.flows, f"rows.{index}": stage.rows}
        facts = {name: getattr(self, name) for name in _FACTS} | {"orders": self.orders.facts()}
        facts["doubts"] = [doubt.as_json() for doubt in self.doubts]
        return pack({**facts, "worst": [stage.worst_utilization for stage in self.stages]}, arrays)

    @classmethod
    def unpacked(cls, packed: bytes, setup: Setup, earlier: Setup | None) -> "Plan":
        facts, arrays = unpack(packed)
        retired = Retired()
        if "retired.key" in arrays:
            retired = Retired(arrays["retired.key"], arrays["retired.since"])
        setup = replace(setup, tunnels=with_gained(setup.tunnels, arrays))
        if earlier is not None:
            earlier = replace(earlier, tunnels=with_gained(earlier.tunnels, arrays, earlier=True))
        return cls(
            retired=retired,
            doubts=Doubt.all_from_json(facts.get("doubts", ())),
            orders=Orders.from_facts(facts.get("orders")),
            **{name: facts[name] for name in _FACTS},
            setup=setup,
            earlier=earlier,
            capacity=arrays["capacity"],
            demand=arrays["demand"],
            before=Installed(arrays["table"], arrays["spare"]),
            stages=[
                Stage(arrays[f"flows.{index}"], arrays[f"rows.{index}"], worst)
                for index, worst in enumerate(facts["worst"])
            ],
        )
