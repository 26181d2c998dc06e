"""The paper's Figs. 2 to 5: a panel for each network, load and kind of tunnel."""

from collections.abc import Callable
from itertools import product

import numpy as np

from steadywan._base.numbers import percent
from steadywan._report.charts import Axis, Chart, Line, pens, points, round_axis
from steadywan._report.render import render
from steadywan._study.reproduce.rows import SCHEMES, USUAL_K, USUAL_WINDOW, Runs

FILES = ("figure-2-cost.svg", "figure-3-peak.svg", "figures-4-5-window.svg")

_PENS = pens(("steady", *SCHEMES))
_X_LABELS = {"k": "k, tunnels a flow", "window": "window, slots"}
_Y: dict[str, tuple[str, Callable[[float], str]]] = {
    "over_opt": ("routing + update, OPT = 1", "{:.5g}".format),
    "peak_utilization": ("peak, % of capacity", lambda share: percent(share, 0)),
}


def figures(runs: Runs) -> dict[str, str]:
    """SVG by file name."""
    by_k, by_window = runs.where(window=USUAL_WINDOW), runs.where(k=USUAL_K)
    caution = "Overload is not counted: see Fig. 3."
    drawn = (
        _figure(f"Fig. 2: cost by tunnels. {caution}", by_k, "k", "over_opt"),
        _figure("Fig. 3: peak utilisation by tunnels.", by_k, "k", "peak_utilization"),
        _figure(
            f"Figs. 4 and 5: cost by window, at k = {USUAL_K}. {caution}", by_window, "window", "over_opt"
        ),
    )
    return dict(zip(FILES, drawn, strict=True))


def _figure(title: str, runs: Runs, x_key: str, y_key: str) -> str:
    xs = runs.distinct(x_key)
    x = Axis(xs[0], xs[-1], tuple((value, str(value)) for value in xs))
    y_label, tick = _Y[y_key]
    rows = []
    for name, load in product(runs.distinct("name"), runs.distinct("load")):
        own = runs.where(name=name, load=load)
        values = [row[y_key] for row in own.rows]
        y = round_axis(min(*values, 0.99), max(*values, 1.01), tick)
        panels = [
            Chart(
                title=kind,
                x_label=_X_LABELS[x_key],
                y_label=y_label,
                x=x,
                lines=[_line(own.where(tunnels=kind, scheme=each), x_key, y_key, x, y) for each in SCHEMES],
                limit=(1.0, "capacity") if y_key == "peak_utilization" else None,
                dots=True,
            )
            for kind in runs.distinct("tunnels")
        ]
        rows.append((f"{name} at load {load:g}", panels))
    return render("figure.svg", title=title, rows=rows, pens={name: _PENS[name] for name in SCHEMES})


def _line(runs: Runs, x_key: str, y_key: str, x: Axis, y: Axis) -> Line:
    pairs = sorted((row[x_key], row[y_key]) for row in runs.rows)
    if len(pairs) == 1:  # the scheme has no window
        pairs = [(x.low, pairs[0][1]), (x.high, pairs[0][1])]
    across, values = np.array(pairs, np.float64).T
    scheme = runs.rows[0]["scheme"]
    return Line(scheme, _PENS[scheme], y, points(across, values, x, y))
