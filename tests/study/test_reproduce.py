import csv
from itertools import product
from statistics import fmean
from xml.etree import ElementTree

import pytest

from steadywan._files.text.csv_writing import write_traffic
from steadywan._study.reproduce import run as reproduce
from steadywan._study.reproduce.claims import CLAIMS, verdict
from steadywan._study.reproduce.example import table_one
from steadywan._study.reproduce.rows import Runs
from tests.instances import random_network, random_traffic


def test_table_one_part_by_part():
    rows = table_one()
    assert rows["traditional TE"] == (9, 12, 12, 15, 12, 60, 1)
    assert rows["joint"] == (9, 13, 12, 4, 7, 45, 1)
    assert rows["opt"][-2] == pytest.approx(45)


def made_up(load, costs, peak, afhc_gain, rhc_gain):
    """Rows in which rhc and afhc get cheaper by so much a slot of window."""
    gains = {"afhc": afhc_gain, "rhc": rhc_gain}
    place = {
        "name": "n",
        "load": load,
        "tunnels": "ksp",
        "k": 4,
        "update": 10,
        "total": 1,
        "peak_utilization": peak,
    }
    return [
        place
        | {"scheme": scheme, "window": window, "routing": cost - 10 - gains.get(scheme, 0) * (window - 4)}
        for (scheme, cost), window in product(costs.items(), (1, 4, 8))
        if window == 4 or scheme in gains
    ]


def test_every_claim_can_hold_and_can_fail():
    as_claimed = made_up(0.5, {"opt": 100, "sol": 135, "ra": 118, "rhc": 118, "afhc": 114}, 1.0, 1, 0)
    contrary = made_up(0.9, {"opt": 100, "sol": 135, "ra": 119, "rhc": 119, "afhc": 120}, 1.07, 0, 1)
    for rows, expected in [
        (as_claimed, "holds"),
        (contrary, "does not hold"),
        (as_claimed + contrary, "holds only at load 0.5"),
    ]:
        assert {verdict(claim.findings(Runs.of(rows))) for claim in CLAIMS} == {expected}


def test_a_saving_bought_with_overload_is_called_so():
    rows = made_up(0.9, {"opt": 100, "sol": 135, "ra": 90, "rhc": 90, "afhc": 90}, 2.1, 0, 0)
    assert verdict(CLAIMS[0].findings(Runs.of(rows))) == "holds; links overload by more than 6% at 0.9"


def test_the_findings_follow_from_the_table(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce, "QUICK", reproduce.Form(4, [2, 4], [0.9], [1]))
    network = random_network(2, 5)
    links = [
        f"{network.link_name(link).replace('>', ',')},{rate}" for link, rate in enumerate(network.capacity)
    ]
    (tmp_path / "a&b.csv").write_text("\n".join(["source,target,capacity", *links]))
    write_traffic(random_traffic(2, network, 9), tmp_path / "traffic.csv")
    out = tmp_path / "out"
    run = cli(
        "reproduce", tmp_path / "a&b.csv", tmp_path / "traffic.csv", "--quick", "--out", out, "--workers", 1
    )
    assert run.code == 0
    assert run.out == (out / "findings.md").read_text()

    with (out / "table.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["tunnels"] for row in rows} == {"ksp", "ecmp", "raecke", "edksp"}
    ra, sol = ([row for row in rows if row["scheme"] == name] for name in ("ra", "sol"))
    costs = [
        [float(row["routing"]) + float(row["update"]) for row in pair] for pair in zip(ra, sol, strict=True)
    ]
    saving = fmean(1 - ours / theirs for ours, theirs in costs)
    (line,) = (line for line in run.out.splitlines() if "| RA costs 12.1% less" in line)
    assert f"{saving:.1%} (peak {max(float(row['peak_utilization']) for row in ra):.0%})" in line
    assert ("does not hold" in line) == (saving < 0.121)

    drawings = [ElementTree.parse(path) for path in out.glob("*.svg")]
    assert [len(each.findall(".//*[@data-scheme='steady']")) for each in drawings] == [4, 4, 4]


def test_files_come_in_pairs(cli, tmp_path):
    run = cli("reproduce", "links.csv", "--out", tmp_path)
    assert run.code == 2
    assert "NETWORK TRAFFIC" in run.err


def test_without_files_it_says_how_to_fetch_them(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("STEADYWAN_CACHE", str(tmp_path / "empty"))
    run = cli("reproduce", "--out", tmp_path)
    assert run.code == 2
    assert "steadywan fetch geant" in run.err
