"""What the reproduction found, as Markdown."""

from collections.abc import Iterable, Sequence
from itertools import product

import numpy as np

from steadywan._base.numbers import listed, percent
from steadywan._study.reproduce.claims import CLAIMS, verdict
from steadywan._study.reproduce.example import PRINTED, table_one
from steadywan._study.reproduce.rows import SCHEMES, USUAL_K, USUAL_WINDOW, WINDOWED, Runs

_CAVEAT = """\
The paper states no prices, capacities or load, so each verdict is for our settings alone.
Our SOL is a stronger baseline than the paper's may have been: among equally cheap tunnels it
prefers a flow's earlier one, so it moves far less than a solver that is blind to ties. That makes
every saving on SOL smaller. Our SOL also decides on a forecast, whose errors can overload a link.
The paper reads its 6% off one panel, Fig. 3(a). We hold every run to it, which asks more."""


def findings(runs: Runs) -> str:
    sections = {
        "Runs": _scope(runs),
        "Table I": _example(),
        "Schemes (Figs. 2 and 3)": _schemes(runs.where(window=USUAL_WINDOW)),
        "Windows (Figs. 4 and 5)": _windows(runs.where(k=USUAL_K)),
        "Claims": _claims(runs),
    }
    return "\n\n".join(f"### {title}\n\n{body}" for title, body in sections.items())


def _scope(runs: Runs) -> str:
    def every(key: str) -> str:
        return listed([str(value) for value in runs.distinct(key)])

    firsts = [runs.where(name=name).rows[0] for name in runs.distinct("name")]
    traces = [f"{row['name']} (slots {row['start']} to {row['start'] + row['slots'] - 1})" for row in firsts]
    gap = max(row.get("gap", 0) for row in runs.where(scheme="opt").rows)
    return (
        f"Traces: {listed(traces)}.\n"
        f"Tunnels: {every('tunnels')}, with k = {every('k')}. Loads: {every('load')}.\n"
        "A cost is a mean over the runs that it covers, and a peak is the highest utilisation in any of them."
    ) + (f"\nOPT is solved to within {percent(gap, 2)}." if gap > 1e-4 else "")


def _example() -> str:
    ours = table_one()
    rows = [
        [name, *(f"{cost:.6g}" for cost in row[:-1]), percent(row[-1], 0), str(PRINTED.get(name, ["-"])[-1])]
        for name, row in ours.items()
    ]
    agrees = all(np.allclose(ours[name][:-1], printed) for name, printed in PRINTED.items())
    header = ["schedule", "routing t0", "t1", "t2", "update to t1", "to t2", "total", "peak", "paper's total"]
    return f"{_table(header, rows)}\n\nThe table {'holds, part by part' if agrees else 'does not hold'}."


def _schemes(runs: Runs) -> str:
    rows = []
    for name, load, scheme in product(runs.distinct("name"), runs.distinct("load"), SCHEMES):
        own = runs.where(name=name, load=load, scheme=scheme)
        costs = f"{own.mean('over_opt'):.3f}", percent(own.mean("saving"))
        peaks = percent(own.mean("peak_utilization"), 0), percent(own.peak, 0)
        rows.append([name, f"{load:g}", scheme, *costs, *peaks, f"{own.mean('total_over_opt'):.3f}"])
    header = ["network", "load", "scheme", "cost / OPT", "below SOL", "mean peak", "peak", "with overload"]
    return (
        "Cost is the paper's objective, routing plus update. The last column adds the price of overload,\n"
        f"and is again over OPT's.\n\n{_table(header, rows)}"
    )


def _windows(runs: Runs) -> str:
    windows, rows = runs.distinct("window"), []
    for name, load, scheme in product(runs.distinct("name"), runs.distinct("load"), WINDOWED):
        own = runs.where(name=name, load=load, scheme=scheme)
        costs = [f"{own.where(window=window).mean('over_opt'):.4f}" for window in windows]
        rows.append([name, f"{load:g}", scheme, *costs, percent(own.peak, 0)])
    header = ["network", "load", "scheme", *(f"w = {window}" for window in windows), "peak"]
    return f"Cost over OPT's, at k = {USUAL_K}.\n\n{_table(header, rows)}"


def _claims(runs: Runs) -> str:
    rows = []
    for claim in CLAIMS:
        found = claim.findings(runs)
        rows.append([claim.wording, *(each.figure for each in found.values()), verdict(found)])
    header = ["the paper", *(f"ours at load {load:g}" for load in runs.distinct("load")), "verdict"]
    return f"{_CAVEAT}\n\n{_table(header, rows)}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Padded, so that it reads in a terminal too."""
    lines = [header, *rows]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
