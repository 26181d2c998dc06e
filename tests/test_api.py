"""What docs/reference/python.md promises."""

import inspect
import re
import textwrap
from dataclasses import fields
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import steadywan
from steadywan._base.keywords import Keywords, ReadKeywords
from steadywan._base.read_settings import ReadSettings
from steadywan._base.settings import Settings

PAGE = (Path(__file__).parents[1] / "docs" / "reference" / "python.md").read_text(encoding="utf-8")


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
    with pytest.raises(steadywan.InputError, match=rf"`{setting}` .*(too large|at most)"):
        steadywan.compare(run["Network"], run["Traffic"], **{setting: value})


def test_editors_and_help_know_every_setting():
    for keywords, settings in ((ReadKeywords, ReadSettings), (Keywords, Settings)):
        assert keywords.__optional_keys__ == {entry.name for entry in fields(settings)}
    assert inspect.signature(steadywan.compare).parameters["overload_weight"].default == 20
    assert "update_weight: λ, the price of change." in steadywan.compare.__doc__
    assert "window" in inspect.signature(steadywan.Planner).parameters
    assert re.fullmatch(r"\d+\.\d+\S*", steadywan.__version__)


def test_the_example_in_the_docstring_runs(capsys):
    exec(textwrap.dedent("\n".join(line for line in steadywan.__doc__.splitlines() if line.startswith(" "))))
    assert "STTLng" in capsys.readouterr().out


def test_errors_name_keywords_in_python_and_flags_in_the_command(run, cli, tmp_path):
    with pytest.raises(steadywan.InputError, match="so start=9 leaves none"):
        steadywan.compare(run["Network"], run["Traffic"], start=9)
    with pytest.raises(steadywan.InputError, match="which metric='km' needs"):
        steadywan.compare(run["Network"], run["Traffic"], metric="km")
    assert "--update-weight must be" in cli("compare", "a", "b", "--update-weight=-1").err


def test_a_misspelt_keyword_gets_the_nearest_of_the_functions_own():
    with pytest.raises(steadywan.InputError, match="Did you mean 'algorithms'"):
        steadywan.compare("links.csv", algorithm="sol")
    with pytest.raises(steadywan.InputError, match=r"Did you mean 'algorithm'\?"):
        steadywan.Planner("links.csv", algorithms="sol")


def test_a_folder_that_cannot_be_written_names_no_flag():
    links = pd.DataFrame({"source": ["A"], "target": "B", "capacity": 10})
    with pytest.raises(steadywan.InputError, match="Give `folder`"):
        steadywan.compare(links, {("A", "B"): 1}, algorithms="shortest").write(__file__)


def test_a_setting_that_no_scheme_uses_gets_a_warning(run):
    def notes(algorithms, **settings):
        result = steadywan.compare(run["Network"], run["Traffic"], algorithms=algorithms, **settings)
        return [note for note in result.summary()["notes"] if note.startswith("No chosen scheme")]

    assert notes("shortest,ra", window=2, epsilon=2) == [
        "No chosen scheme uses --window, so that has no effect here."
    ]
    assert notes("shortest,rhc", window=2, forecast="last") == []
    assert "--forecast" in notes("opt", forecast="last")[0]


def test_notebooks_get_a_table_in_which_names_stay_text(run):
    page = steadywan.compare(run["Network"], run["Traffic"], algorithms={"<b>": "shortest"})._repr_html_()
    assert "&lt;b&gt;</td>" in page
    assert "<b>" not in page
    assert "0&gt;1</td>" in steadywan.Planner(run["Network"], algorithm="shortest").decide()._repr_html_()
