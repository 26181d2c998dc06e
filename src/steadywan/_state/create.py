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
from steadywan._files.network import load_network
from steadywan._files.traffic import load_traffic
from steadywan._state.deciding import Decision, decide
from steadywan._state.lock import locked
from steadywan._state.plan import Plan
from steadywan._state.setup import Setup
from steadywan._state.state import add_decision
from steadywan._state.store import Store
from steadywan._switches.inventory import Inventory, template
from steadywan._switches.inventory_file import read_inventory
from steadywan._tunnels.catalogue import make_tunnels

log = logging.getLogger("steadywan")

BUCKETS, MAX_STAGES = 64, 8


def create_state(
    path: Path,
    network: Any,
    *,
    history: Any = None,
    inventory: Path | Inventory | None = None,
    algorithm: str = "steady",
    max_stages: int = MAX_STAGES,
    **settings: Any,
) -> Plan:
    """Make a state whose plan 0 leads from empty switches to the first split, and return that plan."""
    used = Settings.of(settings)
    used = replace(used, buckets=used.buckets or BUCKETS)
    network = load_network(network, used)
    given = read_inventory(inventory) if isinstance(inventory, Path) else inventory
    source, target = np.nonzero(~np.eye(len(network.nodes), dtype=bool))
    measured, seconds = np.zeros((0, len(source))), None
    if history is not None:
        traffic = load_traffic(history, network, used)
        source, target, seconds = traffic.source, traffic.target, traffic.slot_seconds
        measured = traffic.demand * used.scale
    tunnels, _ = make_tunnels(network, source.copy(), target.copy(), used)
    setup = Setup(
        scheme=algorithm,
        settings=used,
        max_stages=max_stages,
        slot_seconds=seconds,
        tunnels=tunnels,
        inventory=given or template(network),
        templated=given is None,
    )
    decision = decide(None, "init", setup, measured, network.capacity, None)
    _write(path, decision)
    return decision.plan


def _write(path: Path, decision: Decision) -> None:
    partial = Path(f"{path}.partial")
    with locked(path, wait=0):
        if path.exists():
            raise InputError(f"{path} exists already. Choose another name, or delete it to start again.")
        try:
            partial.unlink(missing_ok=True)
            with closing(Store(partial, new=True, known_as=path)) as store, store.transaction(writing=True):
                add_decision(store, decision, applied=True)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
