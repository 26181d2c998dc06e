"""What docs/api.md promises."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import steadywan

PAGE = (Path(__file__).parents[1] / "docs" / "api.md").read_text(encoding="utf-8")


class Keeper:
    def decide(self, slot):
        self.slot = slot
        return slot.cheapest(slot.tunnels.hops)


@pytest.fixture(scope="module")
def run():
    network = steadywan.read_network(nx.cycle_graph(4), capacity=100)
    matrices = np.ones((2, 4, 4))
    matrices[:, 0, 2] = 0
    traffic, keeper = steadywan.read_traffic(matrices, network), Keeper()
    result = steadywan.compare(network, traffic, algorithms=["shortest", keeper])
    return {
        "Network": network,
        "Traffic": traffic,
        "Tunnels": result.tunnels,
        "Slot": keeper.slot,
        "result": result,
    }


def test_every_listed_member_exists(run):
    texts = dict(re.findall(r"^\| `(Network|Traffic|Tunnels)` \|(.*)", PAGE, re.MULTILINE))
    slot_table = PAGE.split("| `Slot` member")[1].split("\n\n")[0]
    texts["Slot"] = " ".join(re.findall(r"^\|(.*?)\|", slot_table, re.MULTILINE))
    members = {name: set(re.findall(r"`(\w+)", text)) - {"len"} for name, text in texts.items()}
    members["result"] = set(re.findall(r"`result\.(\w+)", PAGE))
    assert members.keys() == run.keys()
    for name, listed in members.items():
        assert listed
        assert [member for member in listed if not hasattr(run[name], member)] == []


def test_tunnels_number_flows_as_the_traffic_does(run):
    tunnels, traffic = run["Tunnels"], run["Traffic"]
    for tunnel, flow in enumerate(tunnels.flow):
        first, *_, last = tunnels.path(tunnel)
        assert (first, last) == (traffic.nodes[traffic.source[flow]], traffic.nodes[traffic.target[flow]])


def test_a_comparison_names_its_schemes(run):
    result = run["result"]
    assert list(result) == ["shortest", "Keeper"]
    assert "opt" not in result
    for look_up in (result.__getitem__, result.splits):
        with pytest.raises(KeyError, match="Did you mean 'shortest'"):
            look_up("shortst")


@pytest.mark.parametrize(
    ("setting", "value"),
    [("start", 10**400), ("load", 1e300), ("capacity_weight", 1e308), ("forecast_error", 1e308)],
    ids=lambda each: str(each)[:20],
)
def test_a_number_that_would_overflow_is_refused(run, setting, value):
    with pytest.raises(steadywan.InputError, match=rf"--{setting.replace('_', '-')} .*(too large|at most)"):
        steadywan.compare(run["Network"], run["Traffic"], **{setting: value})
