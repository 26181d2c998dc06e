"""Switches that hold the first release's rules carry on under this one, and lose no packet."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from benchmarks.file_rig import FileRig, network_of
from benchmarks.live_rig import Control, rules_on, wait_for
from steadywan._lab.fabric import bridge

RELEASED = Path(__file__).parent / "cde6c40"
A, B, C, D, E = range(5)


@pytest.fixture
def rig(lab_machine, monkeypatch):
    with FileRig(network_of("AB BD AC CE ED")) as rig:
        monkeypatch.chdir(rig.ovs.folder)  # the inventory's addresses are relative
        with closing(sqlite3.connect(rig.state)) as database:
            database.executescript((RELEASED / "state.sql").read_text())
        for name, lines in json.loads((RELEASED / "rules.json").read_text()).items():
            rig.ovs.ofctl("bundle", bridge(rig.network.node_index[name]), "-", stdin="\n".join(lines))
        rig.packets.set_rates({(A, D): 50, (D, A): 300})
        yield rig


def test_files_and_apply_carry_on_and_add_protection(rig, cli):
    def run(command, *arguments):
        done = cli(command, rig.state, *arguments)
        assert done.code == 0, done.err
        return done.out

    def held():
        return [rules_on(rig.ovs, bridge(node)) for node in range(5)]

    assert json.loads(run("apply", "--json"))["changed"] == []
    assert "moves" in run("step", rig.write("m.csv", "slot,A>D,D>A\n1,0.05,0.15\n"), "--out", rig.out)
    rig.load(wait=0.4)
    assert json.loads(run("apply", "--json"))["changed"] == []
    unprotected = held()

    assert "get bypasses" in run("extend", "--protect", "--out", rig.out)
    rig.load(wait=0.4)
    protected = held()
    run("undo", "--out", rig.out)
    rig.load(wait=0.4)
    assert held() == unprotected != protected
    run("extend", "--protect")
    run("apply", "--drain", 0.4)
    assert held() == protected
    assert rig.packets.sent > 200
    assert len(rig.packets.lost()) <= rig.fabric.overruns()

    rig.fabric.set_link(B, D, up=False)
    wait_for(lambda: rig.packets.paths((A, D), 1) == [(A, B, A, C, E, D)])


def test_the_controller_carries_on_and_apply_leaves_the_switches_to_it(rig, cli):
    with closing(Control(rig.state, ["--interval", 1.5, "--drain", 0.4], "", rig.ovs.folder)) as control:
        control.wait_for_log(" is in force")
        control.wait_for(lambda: (D, E, C, A) in rig.packets.paths((D, A), 20))
        assert cli("backup", rig.state, "copy.db").code == 0
        assert "A controller is in charge" in cli("apply", "copy.db").err
    assert rig.packets.sent > 200
    assert len(rig.packets.lost()) <= rig.fabric.overruns()
