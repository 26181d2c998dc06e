"""The paper's Figs. 2 to 5: a panel for each network, load, set of prices and kind of tunnel.

Each scheme has a stem of its own in each group, so that equal values stand side by side.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

from steadywan._base.numbers import percent
from steadywan._report.charts import Axis, pens, round_axis
from steadywan._report.render import render
from steadywan._study.reproduce.findings import SYNTHETIC
from steadywan._study.reproduce.grid import SCHEMES, USUAL_K
from steadywan._study.reproduce.rows import Runs

FILES = ("figure-2-cost.svg", "figure-3-peak.svg", "figures-4-5-window.svg")

_DRAWN = (*SCHEMES, "opt")
_COST, _PEAK = "over_opt", "peak_utilization"
_Y: dict[str, tuple[str, Callable[[float], str]]] = {
    _COST: ("routing + update, OPT = 1", "{:.5g}".format),
    _PEAK: ("peak, % of capacity", lambda share: percent(share, 0)),
}


@dataclass(frozen=True)
class _Panel:
    """Stems rise or fall from 1, which is OPT's cost or a link's capacity."""

    title: str
    y: Axis
    groups: list[tuple[str, list[tuple[str, float]]]]  # a label, and each scheme's value


def figures(runs: Runs, synthetic: bool = False) -> dict[str, str]:
    """SVG by file name."""
    by_k, by_window = runs.as_assumed.by_k, runs.as_assumed.by_window
    remark = f" {SYNTHETIC}" * synthetic
    windows = f"Figs. 4 and 5: cost by window at k = {USUAL_K}, above its peak."
    drawn = (
        _figure(f"Fig. 2: cost by tunnels a flow, above its peak.{remark}", by_k, "k", (_COST, _PEAK)),
        _figure(f"Fig. 3: peak utilisation by tunnels a flow.{remark}", by_k, "k", (_PEAK,)),
        _figure(windows + remark, by_window, "window", (_COST, _PEAK)),
    )
    return dict(zip(FILES, drawn, strict=True))


def _figure(title: str, runs: Runs, x_key: str, y_keys: Sequence[str]) -> str:
    blocks = []
    for name, load, prices in product(*map(runs.distinct, ("name", "load", "prices"))):
        own, strips = runs.where(name=name, load=load, prices=prices, scheme=_DRAWN), []
        for y_key in y_keys:
            values, (label, tick) = [row[y_key] for row in own.rows], _Y[y_key]
            y = round_axis(min(*values, 0.99), max(*values, 1.01), tick, steps=4)
            kinds = runs.distinct("tunnels")
            strips.append(
                (label, [_Panel(kind, y, _groups(own.where(tunnels=kind), x_key, y_key)) for kind in kinds])
            )
        blocks.append((f"{name} at load {load:g}, {prices} prices", strips))
    chosen = pens(_DRAWN)
    return render(
        "figure.svg", title=title, blocks=blocks, colours={name: chosen[name].colour for name in _DRAWN}
    )


def _groups(runs: Runs, x_key: str, y_key: str) -> list[tuple[str, list[tuple[str, float]]]]:
    def value(scheme: str, x: int) -> float:
        own = runs.where(scheme=scheme)
        # A scheme without a window ran only once.
        return (own.where(**{x_key: x}) or own).mean(y_key)

    return [(f"{x_key[0]} = {x}", [(each, value(each, x)) for each in _DRAWN]) for x in runs.distinct(x_key)]
