"""The flags for reading traffic hold for every later step, and in sweeps."""

import csv

import pytest

import steadywan

HEADER = "at,pe,peer,octets\n"
COLUMNS = "time=at,source=pe,target=peer,demand=octets"


def rows(*minutes, source="10.1.2.3"):
    return HEADER + "".join(
        f"2025-03-01 10:{minute:02},{source},n1,{(minute + 5) * 37.5e6}\n" for minute in minutes
    )


def test_a_state_keeps_the_flags_and_its_own_names_but_no_window(site):
    names = site.write("names.csv", "name,node\n10.1.0.0/16,n3\n")
    flags = ("--columns", COLUMNS, "--names", names, "--until", "2025-03-01 10:10", "--forecast", "last")
    site.run("init", site.links, "--history", site.write("past.csv", rows(0, 5, 10)), *flags)
    names.unlink()
    assert site.json("step", site.write("m.csv", rows(10)))["demand"]["n3>n1"] == pytest.approx(15)
    names.write_text("name,node\n10.2.0.0/16,n3\n")
    site.run("extend", site.links)
    later = site.write("m.csv", rows(15, source="10.2.0.1"))
    assert site.json("step", later)["demand"]["n3>n1"] == pytest.approx(20)


def test_a_stored_unit_of_gbit_is_a_rate(site):
    site.run("init", site.links, "--traffic-unit", "Gbit", "--forecast", "last")
    for minute in (0, 5):
        measured = site.write("m.csv", f"time,n3>n1\n2025-03-01 10:0{minute},0.02\n")
        assert site.json("step", measured)["demand"]["n3>n1"] == pytest.approx(20)


def test_a_planner_reads_as_a_state_does(site):
    settings = {
        "columns": COLUMNS,
        "names": {"10.1.0.0/16": "n3"},
        "until": "2025-03-01 10:10",
        "forecast": "last",
    }
    planner = steadywan.Planner(site.links, history=site.write("past.csv", rows(0, 5, 10)), **settings)
    planner.observe(site.write("m.csv", rows(10)))
    assert planner.decide().to_frame()["rate"].sum() == pytest.approx(15)


def test_a_sweep_takes_the_flags(site):
    site.write("names.csv", "name,node\n10.1.0.0/16,n3\n")
    site.write("past.csv", rows(0, 5, 10, 15))
    grid = site.write(
        "grid.toml",
        f'network = "links.csv"\ntraffic = "past.csv"\ncolumns = "{COLUMNS}"\nnames = "names.csv"\n'
        'algorithms = "shortest"\ncounters = false\nslot = ["5m", "10m"]\n'
        'from = [2025-03-01 10:00:00, "2025-03-01 10:10"]\n',
    )
    done = site.cli("sweep", grid, "--out", site.folder / "out", "--workers", "1")
    assert done.code == 0, done.err
    with (site.folder / "out" / "table.csv").open() as file:
        totals = [float(row["total"]) for row in csv.DictReader(file)]
    assert [total / totals[0] * 50 for total in totals] == pytest.approx([50, 35, 25, 17.5])
