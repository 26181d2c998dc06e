"""A plan as rules: install the new tunnels, switch the ingresses stage by stage, remove what is unused."""

from dataclasses import dataclass

import numpy as np

from steadywan._model.arrays import Ints
from steadywan._state.plan import Installed, Plan
from steadywan._state.setup import Setup
from steadywan._switches.pipeline import ingress_rules, network_rules
from steadywan._switches.rules import Change, NetworkRules, difference, with_tunnels_of
from steadywan._update.table import bucket_counts


@dataclass(frozen=True, eq=False)
class Phase:
    """Every switch must finish a phase before any begins the next. Within a phase, order is free."""

    kind: str  # install, stage or remove
    rules: NetworkRules  # all that each switch holds after it
    changes: dict[str, list[Change]]  # from the phase before, for the switches that have any


def phases(plan: Plan, *, whole: bool = True) -> list[Phase]:
    """Always install, each of `plan.stages`, and remove; the first and the last may have no changes.

    With `whole=False` the changes are the same and come sooner, but `rules` leaves out unchanged flows.
    """
    setup, earlier, tunnels = plan.setup, plan.earlier, plan.tunnels
    used = tunnels.key[plan.shares > 0]
    # A spare tunnel may be only half there, so one that is needed again is installed again.
    before = Installed(plan.before.table, np.setdiff1d(plan.before.spare, used))
    flows = np.arange(tunnels.flow_count)
    same_switches = earlier is not None and earlier.inventory == setup.inventory
    if same_switches and len(before.table) == len(flows) and not whole:
        touched = (plan.shares != plan.shares_before) | np.isin(tunnels.key, plan.before.spare)
        flows = np.unique(tunnels.flow[touched])
    old = installed_rules(earlier, before, flows[flows < len(before.table)]) if earlier else {}
    new = installed_rules(setup, Installed(plan.table, used[:0]), flows)

    steps = [("install", {name: with_tunnels_of(old.get(name, {}), rules) for name, rules in new.items()})]
    for stage in plan.stages:
        switched = ingress_rules(setup.inventory, tunnels, stage.flows, stage.rows)
        steps.append(("stage", {name: rules | switched[name] for name, rules in steps[-1][1].items()}))
    steps.append(("remove", new))
    found = []
    for kind, rules in steps:
        changes = {name: difference(old.get(name, {}), held) for name, held in rules.items()}
        found.append(Phase(kind, rules, {name: listed for name, listed in changes.items() if listed}))
        old = rules
    return found


def installed_rules(setup: Setup, installed: Installed, flows: Ints | None = None) -> NetworkRules:
    tunnels = setup.tunnels
    flows = np.arange(tunnels.flow_count) if flows is None else flows
    present = (bucket_counts(tunnels, installed.table) > 0) | np.isin(tunnels.key, installed.spare)
    present &= np.isin(tunnels.flow, flows)
    return network_rules(setup.inventory, tunnels, installed.table, np.flatnonzero(present), flows)
