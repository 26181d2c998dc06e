"""Schemes that other packages bring, under the entry-point group steadywan.schemes."""

import json

import pandas as pd
import pytest

import steadywan

MODULE = """
class Longest:
    def __init__(self, window, unrelated=None):
        self.window = window

    def decide(self, slot):
        return slot.cheapest(slot.tunnels.hops * (-1 if self.window == 7 else 1))

class Needy(Longest):
    def __init__(self, secret): ...
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    (tmp_path / "plug_in.py").write_text(MODULE)
    (about := tmp_path / "plug_in-1.dist-info").mkdir()
    (about / "METADATA").write_text("Name: plug-in\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[steadywan.schemes]\nLongest = plug_in:Longest\nneedy = plug_in:Needy\ngone = no_such_module:X\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links.csv").write_text("source,target,capacity\nA,B,100\nB,C,100\nA,C,100\n")
    (tmp_path / "traffic.csv").write_text("slot,A>B\n0,10\n1,10\n")
    return "links.csv", "traffic.csv"


def test_it_runs_by_name_with_the_settings_that_it_asks_for(cli, files):
    summary = json.loads(cli("compare", *files, "--algorithms=longest", "--window=7", "--json").out)
    assert summary["algorithms"]["longest"]["routing"] == 40
    assert cli("init", "wan.db", files[0], "--algorithm=longest", "--window=7").code == 0
    assert cli("step", "wan.db", files[1]).code == 0
    assert "A>C>B" in cli("show", "wan.db").out


def test_it_runs_in_a_sweep_and_a_planner(cli, files, tmp_path):
    grid = 'network = "links.csv"\ntraffic = "traffic.csv"\nalgorithms = "longest"\nwindow = [1, 7]\n'
    (tmp_path / "grid.toml").write_text(grid)
    assert cli("sweep", "grid.toml", "--out", "swept", "--workers", 1).code == 0
    assert pd.read_csv("swept/table.csv")["routing"].tolist() == [20, 40]
    assert steadywan.Planner(*files, "longest", window=7).decide().splits["A", "B"] == {("A", "C", "B"): 1}


@pytest.mark.parametrize(
    ("name", "complaint"),
    [("longst", "Did you mean 'longest'"), ("needy", "'secret'"), ("gone", "Reinstall")],
)
def test_one_that_cannot_run_says_why(cli, files, name, complaint):
    run = cli("compare", *files, "--algorithms", name)
    assert run.code == 2
    assert complaint in run.err
