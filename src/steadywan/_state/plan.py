"""One decision, and the way to it from what was installed."""

from dataclasses import dataclass, field, replace

from steadywan._devices.device import Rollout
from steadywan._model.arrays import Floats
from steadywan._state.gained import gained_arrays, with_gained
from steadywan._state.labels import Retired
from steadywan._state.packing import pack, unpack
from steadywan._state.setup import Setup
from steadywan._update.buckets.table import Installed
from steadywan._update.stages.plan import Stage

_FACTS = ("number", "kind", "made", "time", "observed", "passing_overload", "gap")


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan(Rollout):
    number: int  # 0 is that of `init`
    kind: str  # init, step, reroute or extend
    made: str  # UTC
    time: str | None  # label of the last slot measured: its ISO time or its number
    observed: int  # slots measured so far, and so the number of the slot that this plan is for
    setup: Setup
    earlier: Setup | None  # that of the plan before, less the tunnels that this one retires; None at first
    demand: Floats  # the forecast that was planned for
    passing_overload: float  # the most that a link may pass its bound by, as a share of its capacity
    gap: float | None
    retired: Retired = field(default_factory=Retired)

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
        facts = {name: getattr(self, name) for name in _FACTS}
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
