"""Making a state file."""

import logging
import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from steadywan._base.errors import InputError
from steadywan._base.settings import Settings
from steadywan._devices.catalogue import DEFAULT_KIND, KINDS, read_device
from steadywan._devices.device import Device
from steadywan._files.networks.read import load_network
from steadywan._files.text.csv_writing import atomic_write
from steadywan._inputs.tunnels import make_tunnels
from steadywan._model.network import Network
from steadywan._schemes.catalogue import make_scheme
from steadywan._state import growth
from steadywan._state.deciding import Decision, decide
from steadywan._state.lock import locked
from steadywan._state.measurement import Measurement, hosts_text, with_events
from steadywan._state.plan import Plan
from steadywan._state.plan_files import plan_files, publishing
from steadywan._state.setup import Setup
from steadywan._state.state import add_decision
from steadywan._state.store import Store

log = logging.getLogger("steadywan")

_BUCKETS, _MAX_STAGES = 64, 8


def create_state(
    path: Path,
    network: Any,
    *,
    history: Any = None,
    inventory: Path | Device | None = None,
    device: str = DEFAULT_KIND,
    algorithm: str = "steady",
    max_stages: int | None = None,
    out: Path | None = None,
    **settings: Any,
) -> Plan:
    """Make a state whose plan 0 leads from empty switches to the first split, and return that plan.

    After n slots of history that split is the first of a replay from `--start n`. With none it is shortest
    paths, and the first step gives the first split of a replay from `--start 1`.
    """
    _refuse_existing(path)
    used = _usable(Settings.of(settings))
    algorithm = algorithm.strip().lower()
    make_scheme(algorithm, used)
    network = read_network(network, used)
    given = None if inventory is None else checked_device(inventory, device, network)
    past = _history(history, network, used)
    if used.load is not None:
        used = replace(used, scale=_scale_for_load(network, past, used), load=None)

    flows = (past.traffic.source, past.traffic.target) if past else (np.zeros(0, np.int64),) * 2
    wanted = np.full((len(network.nodes),) * 2, past is None and given is None)
    if growth.lists_tunnels(used) and os.path.exists(used.tunnels):
        wanted = growth.listed_pairs(network, used)
    if given:
        wanted |= growth.addressed_pairs(network, given)
    source, target = growth.with_pairs(network, (flows[0], flows[1]), wanted)
    if not len(source):
        raise InputError("There are no flows. Give prefixes to two switches or more, or give --history.")
    tunnels, notes = make_tunnels(network, source, target, used)
    for note in notes:
        log.warning(note)
    if given and (shortage := given.shortage(tunnels)):
        raise InputError(shortage)
    setup = Setup(
        scheme=algorithm,
        settings=replace(used, events=None, hosts=used.hosts and os.path.abspath(used.hosts)),
        max_stages=max_stages or _MAX_STAGES,
        slot_seconds=past.traffic.slot_seconds if past else None,
        tunnels=tunnels,
        device=given or KINDS[device].template(network),
        templated=given is None,
        hosts=hosts_text(used),
    )
    measured, label, capacity = np.zeros((0, len(source))), None, network.capacity
    if past:
        measured, label = growth.demand_of(past.scaled(network, used.scale), tunnels), past.last_label
    if used.events is not None:
        capacity = with_events(capacity, used.events, setup, label, len(measured))
    decision = decide(None, "init", setup, measured, capacity, label)
    with publishing(out, lambda: plan_files(decision.plan)):
        _write(path, decision)
    return decision.plan


def write_template(path: Path, network: Any, device: str = DEFAULT_KIND, **settings: Any) -> None:
    if path.is_file():
        raise InputError(f"{path} exists already. Choose another name for the template, or delete it.")
    text = KINDS[device].template(read_network(network, Settings.of(settings))).text()
    with atomic_write(path) as file:
        file.write(text)


def read_network(source: Any, settings: Settings) -> Network:
    network = load_network(source, settings)
    for note in () if network is source else network.notes:
        log.warning(note)
    return network


def checked_device(source: Path | Device, kind: str, network: Network) -> Device:
    device = read_device(source, kind) if isinstance(source, Path) else source
    device.check_covers(network, "The inventory" if device is source else str(source))
    return device


def _usable(settings: Settings) -> Settings:
    buckets = settings.buckets or _BUCKETS
    if buckets & (buckets - 1):
        raise InputError(
            f"--buckets must be a power of two, such as 64, not {buckets}: a switch spreads its hash values "
            "evenly only over those."
        )
    return replace(settings, buckets=buckets)


def _history(source: Any, network: Network, settings: Settings) -> Measurement | None:
    if source is None:
        if settings.start or settings.load is not None:
            raise InputError("--start and --load are about the history. Add --history, or leave them out.")
        return None
    past = Measurement.read(source, network, settings)
    if settings.start > (count := past.traffic.slot_count):
        raise InputError(
            f"{past.traffic.name} has {count} slots, fewer than --start {settings.start}. Leave --start out "
            "to take them all."
        )
    return past.first_rows(settings.start or count)


def _scale_for_load(network: Network, past: Measurement | None, settings: Settings) -> float:
    from steadywan._inputs.prepare import prepare

    scale = prepare(network, past and past.traffic, replace(settings, start=0, events=None)).settings.scale
    log.warning(f"--load {settings.load:g} multiplies this and all later demand by {scale:.6g}.")
    return scale


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path) and not (path.is_file() and path.stat().st_size == 0):
        raise InputError(f"{path} exists already. Choose another name, or delete it to start again.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Make it first.")


def _write(path: Path, decision: Decision) -> None:
    partial = Path(f"{path}.partial")
    with locked(path, wait=0):
        _refuse_existing(path)
        # SQLite would replay the journal of a deleted state into the new one.
        for left_over in (partial, Path(f"{partial}-journal"), Path(f"{path}-journal")):
            left_over.unlink(missing_ok=True)
        try:
            with closing(Store(partial, new=True, known_as=path)) as store, store.transaction(writing=True):
                add_decision(store, decision, applied=True)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
