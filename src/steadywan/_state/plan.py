"""One decision, and the way to it from what was installed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.tunnels import Tunnels
from steadywan._state.packing import pack, unpack
from steadywan._state.setup import Setup
from steadywan._update.buckets.table import bucket_counts, empty_table
from steadywan._update.stages.plan import Stage

_FACTS = ("number", "kind", "made", "time", "observed", "passing_overload", "gap")


@dataclass(frozen=True, eq=False)
class Installed:
    """What the switches hold."""

    table: Ints  # the bucket table
    spare: Ints  # keys of tunnels that no bucket may use, but that some switch may still hold

    def grown(self, flow_count: int) -> Ints:
        """The table, with empty rows for flows added since."""
        missing = flow_count - len(self.table)
        return np.vstack((self.table, empty_table(missing, self.table.shape[1]))) if missing else self.table


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    number: int  # 0 is that of `init`
    kind: str  # init, step, reroute or extend
    made: str  # UTC
    time: str | None  # label of the last slot measured: its ISO time or its number
    observed: int  # slots measured so far, and so the number of the slot that this plan is for
    setup: Setup
    earlier: Setup | None  # that of the plan before; None at first
    capacity: Floats
    demand: Floats  # the forecast that was planned for
    before: Installed
    stages: list[Stage]
    passing_overload: float  # the most that a link may pass its bound by, as a share of its capacity
    gap: float | None

    @property
    def tunnels(self) -> Tunnels:
        return self.setup.tunnels

    @property
    def congestion_free(self) -> bool:
        return self.passing_overload == 0

    @cached_property
    def table(self) -> Ints:
        """The bucket table once every stage is done."""
        table = self.before.grown(self.tunnels.flow_count).copy()
        for stage in self.stages:
            table[stage.flows] = stage.rows
        return table

    @cached_property
    def shares_before(self) -> Floats:
        return bucket_counts(self.tunnels, self.before.grown(self.tunnels.flow_count)) / self.setup.buckets

    @cached_property
    def shares(self) -> Floats:
        return bucket_counts(self.tunnels, self.table) / self.setup.buckets

    def splits(self) -> Iterator[Floats]:
        """The shares before the first stage, and after each."""
        table = self.before.grown(self.tunnels.flow_count).copy()
        yield self.shares_before
        for stage in self.stages:
            table[stage.flows] = stage.rows
            yield bucket_counts(self.tunnels, table) / self.setup.buckets

    def link_load(self, shares: Floats) -> Floats:
        return self.tunnels.link_load(self.demand[self.tunnels.flow] * shares)

    def packed(self) -> bytes:
        arrays = {"capacity": self.capacity, "demand": self.demand, **vars(self.before)}
        for index, stage in enumerate(self.stages):
            arrays |= {f"flows.{index}": stage.flows, f"rows.{index}": stage.rows}
        facts = {name: getattr(self, name) for name in _FACTS}
        return pack({**facts, "worst": [stage.worst_utilization for stage in self.stages]}, arrays)

    @classmethod
    def unpacked(cls, packed: bytes, setup: Setup, earlier: Setup | None) -> "Plan":
        facts, arrays = unpack(packed)
        return cls(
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
