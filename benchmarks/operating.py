"""Stepping through GEANT a process at a time, the cost of rounding, and planning a large update."""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

import steadywan
from benchmarks.cases import REFERENCE_SETTINGS, reference_case
from benchmarks.large_case import large_case
from benchmarks.measure import print_table, seconds
from steadywan._base.settings import Settings
from steadywan._forecast.last import LastValue
from steadywan._forecast.outlook import Outlook
from steadywan._schemes.catalogue import make_scheme
from steadywan._schemes.engine import Engine
from steadywan._update.buckets.rounding import round_to_buckets
from steadywan._update.buckets.table import empty_table, repointed
from steadywan._update.stages.plan import plan_stages

BUCKETS = 64


def replayed(comparison, scheme):
    """A replay's splits, as one dict of id to share a slot."""
    tunnels = comparison.tunnels
    return [
        {tunnels.key_name(tunnels.key[at]): shares[at] for at in np.flatnonzero(shares)}
        for shares in comparison.splits(scheme)
    ]


def stepped(folder, steps, run):
    """GEANT's splits by `run(*arguments)` of init and step, those of compare, and each step's seconds."""
    case, state, matrix = reference_case("geant"), folder / "geant.db", folder / "matrix.csv"
    header, *rows = case["traffic"].read_text().splitlines()
    flags = [each for name in ("tunnels", "scale", "start") for each in (f"--{name}", case[name])]
    plans, times = [run("init", state, case["network"], "--history", case["traffic"], *flags, "--json")], []
    for row in rows[case["start"] :][:steps]:
        matrix.write_text(f"{header}\n{row}\n")
        began = perf_counter()
        plans.append(run("step", state, matrix, "--out", folder / "plan", "--json"))
        times.append(perf_counter() - began)
    found, shares = [], {}
    for plan in map(json.loads, plans):
        for stage in plan["stages"]:
            shares |= stage["shares"]
        found.append({tunnel: share for tunnel, share in shares.items() if share})
    replay = steadywan.compare(**case | {"slots": steps + 1}, buckets=BUCKETS, algorithms="steady")
    return found, replayed(replay, "steady"), times


def stepping(steps):
    def python(*arguments):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    with tempfile.TemporaryDirectory() as warm_up, tempfile.TemporaryDirectory() as folder:
        for place, count in ((warm_up, 3), (folder, steps)):
            found, expected, times = stepped(Path(place), count, lambda *a: python("-m", "steadywan", *a))
    floor, median = seconds(lambda: python("-c", "import numba"), 3), statistics.median(times)
    same = sum(ours == theirs for ours, theirs in zip(found[1:], expected[1:], strict=True))
    print_table(
        ["GEANT steps", "same as compare", "median s", "longest s (target 2)", "median over importing Numba"],
        [[steps, same, f"{median:.2f}", f"{max(times):.2f}", f"{median / floor:.1f}"]],
    )


def rounding(**overrides):
    rows = []
    for name in REFERENCE_SETTINGS:
        exact, rounded = (
            steadywan.compare(**reference_case(name, **overrides), buckets=buckets, algorithms="steady")[
                "steady"
            ]
            for buckets in (None, BUCKETS)
        )
        peaks = (f"{each['peak_utilization']:.3f}" for each in (exact, rounded))
        rows.append([name, f"{rounded['total'] / exact['total'] - 1:+.3%}", *peaks])
    print_table(["case", "cost of 64 buckets (target 0.3%)", "peak unrounded", "peak rounded"], rows)


def large_updates(name, slots):
    history = 4
    problem = large_case(name, slots, history)
    overlay, tunnels, demand = problem.overlay(history), problem.tunnels, problem.traffic.demand
    outlook = Outlook(LastValue(), tunnels.flow_count)
    engine = Engine(make_scheme("steady", Settings()), outlook, problem.costs)
    table, installed, rows = empty_table(tunnels.flow_count, BUCKETS), np.zeros(len(tunnels)), []
    for row in demand[: history - 1]:
        outlook.observe(row)
    for slot in problem.scored:
        outlook.observe(demand[slot - 1])
        began = perf_counter()
        shares = engine.decide(overlay)
        decided = perf_counter()
        installed = round_to_buckets(overlay, outlook.forecast(1)[0], installed, shares, BUCKETS)
        counts, rate = np.rint(installed * BUCKETS).astype(np.int64), outlook.forecast(1)[0] / BUCKETS
        engine.install(tunnels, installed)
        if slot > history:
            stages, overload = plan_stages(overlay, rate, table, counts, max_stages=8)
            planning = perf_counter() - decided
            at_once, unstaged = plan_stages(overlay, rate, table, counts, max_stages=1)
            changed = sum(len(stage.flows) for stage in at_once)
            figures = (
                f"{overload:.4%}",
                f"{unstaged:.4%}",
                f"{planning:.1f}",
                f"{planning / (decided - began):.2f}",
            )
            rows.append([f"{name}, {tunnels.flow_count:,} flows", f"{changed:,}", len(stages), *figures])
        table = repointed(tunnels, np.arange(len(table)), table, counts)
    header = ["update", "flows changed", "stages", "passing overload", "in one stage"]
    print_table([*header, "rounding and staging s (target 10)", "over deciding"], rows)


def main(quick):
    stepping(2 if quick else 50)
    rounding(**({"slots": 12} if quick else {}))
    large_updates("UsCarrier" if quick else "Kdl", 3)


if __name__ == "__main__":
    main("--quick" in sys.argv)
