from itertools import pairwise

import pytest


def test_links_and_nodes_are_added_without_losing_history(site):
    site.init("--forecast", "smoothing", "--tunnels", "ksp")  # auto would retire those that fall idle
    earlier = site.step(6)
    header, *rows = site.links.read_text().splitlines()
    grown = site.write("grown.csv", "\n".join([header, "new,n0,900", "new,n3,900", *rows[::-1]]))
    plan = site.json("extend", grown)
    assert plan["tunnels"].items() > earlier["tunnels"].items()
    assert site.after({**plan, "stages": []}) == site.after(earlier)
    assert {flow: plan["demand"][flow] for flow in earlier["demand"]} == pytest.approx(earlier["demand"])
    assert len(plan["demand"]) == 7 * 6
    assert any("new" in plan["tunnels"][tunnel][1:-1] for tunnel in site.after(plan))
    alone = site.write("m.csv", "source,target,demand\nnew,n1,50\n")
    assert site.json("step", alone, "--trust")["demand"]["new>n1"] > 0

    site.run("undo")
    site.run("undo")
    assert site.step(7)["tunnels"] == earlier["tunnels"]


def test_a_link_that_is_gone_counts_as_down_and_a_lost_node_is_refused(site):
    site.init()
    rows = site.links.read_text().splitlines()
    ends = set(rows[1].split(",")[:2])
    fewer = site.write("fewer.csv", "\n".join(row for row in rows if set(row.split(",")[:2]) != ends))
    plan = site.json("extend", fewer)
    assert all(set(hop) != ends for tunnel in site.after(plan) for hop in pairwise(plan["tunnels"][tunnel]))
    smaller = site.write("smaller.csv", "\n".join(row for row in rows if "n5" not in row))
    assert "lacks node 'n5'" in site.refusal("extend", smaller)


def test_a_flow_that_first_appears_in_a_matrix_is_added(site):
    history = site.write("history.csv", "slot,n0>n1\n0,10\n1,10\n")
    assert list(site.json("init", site.links, "--history", history)["demand"]) == ["n0>n1"]
    plan = site.json("step", site.write("m.csv", "slot,n0>n1,n2>n5\n2,10,30\n"), "--out", site.folder / "out")
    shares = site.after(plan)
    assert sum(share for tunnel, share in shares.items() if plan["tunnels"][tunnel][0] == "n2") == 1
    assert "nw_dst=" in (site.folder / "out" / "01-stage" / "n2.ofctl").read_text()


def test_listed_tunnels_keep_their_ids_and_more_can_be_listed(site):
    site.links.write_text("source,target,capacity\nA,B,100\nA,C,100\nC,B,100\n")
    listed = site.write("tunnels.csv", "tunnel,source,target,path\nred,A,B,A>B\n")
    assert site.init("--tunnels", listed, history=0)["tunnels"] == {"red": ["A", "B"]}
    listed.unlink()
    site.run("step", site.write("m.csv", "source,target,demand\nA,B,160\nC,B,1\n"))
    more = site.write("more.csv", "tunnel,source,target,path\nred,A,B,A>C>B\nblue,A,B,A>B\n")
    plan = site.json("extend", "--tunnels", more)
    assert plan["tunnels"] == {"red": ["A", "B"], "1": ["C", "B"], "red+": ["A", "C", "B"]}
    assert site.after(plan)["red+"] > 0.3


def test_a_new_inventory_changes_only_the_rules_that_it_touches(site):
    inventory, out = site.folder / "switches.toml", site.folder / "out"
    site.run("init", site.links, "--template", inventory)
    assert not site.state.exists()
    site.init("--inventory", inventory, "--algorithm", "shortest")
    inventory.write_text(inventory.read_text().replace("10.0.1.0/24", "10.9.0.0/16"))
    assert site.json("extend", "--inventory", inventory, "--out", out)["stages"] == []
    for folder, prefix, count in (
        ("00-install", "10.9", 1),
        ("01-stage", "10.9", 5),
        ("99-remove", "10.0.1", 6),
    ):
        lines = [line for file in (out / folder).iterdir() for line in file.read_text().splitlines()]
        assert [f"nw_dst={prefix}" in line for line in lines] == [True] * count
    grown = site.write("grown.csv", site.links.read_text() + "new,n0,900\n")
    assert "node 'new' has no switch" in site.refusal("extend", grown)


def test_tunnels_must_fit_the_labels(site):
    inventory = site.folder / "switches.toml"
    site.run("init", site.links, "--template", inventory)
    inventory.write_text(inventory.read_text().replace("last_label = 1048575", "last_label = 1238"))
    assert "need 240 MPLS labels" in site.refusal("init", site.links, "--inventory", inventory)
