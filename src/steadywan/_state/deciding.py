"""Making the next plan, with the engine that replay uses."""

import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import chain

import numpy as np

from steadywan._base.progress import track
from steadywan._forecast.outlook import Outlook
from steadywan._inputs.forecasts import make_forecaster
from steadywan._model.arrays import Floats
from steadywan._model.costs import Costs
from steadywan._model.memory import restore, snapshot
from steadywan._schemes.catalogue import make_scheme
from steadywan._schemes.engine import Engine
from steadywan._state.clock import costs_after, utc_now
from steadywan._state.packing import pack, unpack
from steadywan._state.plan import Plan
from steadywan._state.setup import Setup
from steadywan._tunnels.rescue import overlay_for
from steadywan._update.buckets.table import Installed, bucket_counts, empty_table
from steadywan._update.stages.plan import plan_stages

_MEMORY_VERSION = 1


@dataclass(frozen=True, eq=False)
class Past:
    """What a decision starts from."""

    plan: Plan
    installed: Installed
    memory: bytes | None  # what the engine had learned: a cache, which the matrices can replace
    matrices: Callable[[], Iterable[Floats]]


@dataclass(frozen=True, eq=False)
class Decision:
    """A plan that is not yet in the state, and what was learned on the way to it."""

    plan: Plan
    measured: Floats  # slots × flows
    memory: bytes


def decide(
    past: Past | None,
    kind: str,
    setup: Setup,
    measured: Floats,
    capacity: Floats,
    time: str | None,
    max_stages: int | None = None,
    *,
    hurried: bool = True,
) -> Decision:
    """Observe the rows of `measured`, which may be none, and plan the slot after them.

    Rates are Mbit/s, already scaled. NaN is a missing measurement, and a link with capacity 0 is down.
    If `hurried`, traffic that is being lost moves in the first stage, whatever that overloads.
    """
    overlay = overlay_for(setup.tunnels, capacity, setup.settings.metric)
    if overlay.tunnels is not setup.tunnels:
        setup = replace(setup, tunnels=overlay.tunnels)
    tunnels, settings = setup.tunnels, setup.settings
    before = past.installed if past else Installed(empty_table(0, setup.buckets), np.zeros(0, np.int64))
    table, seen = before.grown(tunnels.flow_count), past.plan.observed if past else 0

    outlook = Outlook(make_forecaster(settings, setup.network, setup.slot_seconds), tunnels.flow_count)
    # Until something is measured there is nothing to optimise, but traffic must flow to be measured.
    scheme = make_scheme(setup.scheme if seen + len(measured) else "shortest", settings)
    costs, made = Costs.of(settings, setup.prices), utc_now()
    costs = costs_after(costs, seen + len(measured), time, setup.slot_seconds, made)
    engine = Engine.of(scheme, outlook, costs, settings)
    fits = {"outlook": _fit(outlook, setup.slot_seconds, tunnels.flow_count)}
    fits["scheme"] = _fit(scheme, setup.network.link_count, tunnels.flow_count)
    again = _recall(engine, fits, past) if past and seen else ()
    for demand in track(chain(again, measured), "Reading history"):
        outlook.observe(np.pad(demand, (0, tunnels.flow_count - len(demand))))
    if seen:
        # As in a replay, the first decision pays no update cost.
        engine.install(tunnels, bucket_counts(tunnels, table) / setup.buckets)

    counts = np.rint(engine.decide(overlay) * setup.buckets).astype(np.int64)
    demand = outlook.forecast(1)[0].copy()
    stages, passing_overload = plan_stages(
        overlay, demand / setup.buckets, table, counts, max_stages or setup.max_stages, hurried=hurried
    )
    plan = Plan(
        number=past.plan.number + 1 if past else 0,
        kind=kind,
        made=made,
        time=time,
        observed=seen + len(measured),
        setup=setup,
        earlier=past.plan.setup if past else None,
        capacity=capacity,
        demand=demand,
        before=before,
        stages=stages,
        passing_overload=passing_overload,
        gap=engine.gap,
    )
    return Decision(plan, measured, pack(fits, snapshot(engine)))


def _fit(unused: object, *sizes: float | None) -> str:
    """What must be the same for a saved memory to fit this newly made object."""
    shapes = {path: array.shape for path, array in snapshot(unused).items()}
    return repr((_MEMORY_VERSION, version("steadywan"), type(unused).__name__, sizes, shapes))


def _recall(engine: Engine, fits: dict[str, str], past: Past) -> Iterable[Floats]:
    """Restore the parts of the memory that fit, and give the matrices that must be observed again."""
    try:
        saved, arrays = unpack(past.memory or b"")
    except zlib.error:
        saved, arrays = {}, {}
    fitting = [part for part, fit in fits.items() if saved.get(part) == fit]
    restore(engine, {path: array for path, array in arrays.items() if path.split(".")[0] in fitting})
    return () if "outlook" in fitting else past.matrices()
