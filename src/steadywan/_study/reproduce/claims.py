"""Each claim of the paper's evaluation, as a test of the runs at one load."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from steadywan._base.numbers import listed, percent
from steadywan._study.reproduce.rows import USUAL_K, USUAL_WINDOW, Runs

_SAVINGS = {"ra": 0.121, "rhc": 0.123, "afhc": 0.154}
_ABOVE_OPT = 0.144
_OVERLOAD = 0.06
# The paper says "significantly" and "relatively stable", and gives no figure. This is where we part them.
_NOTICEABLE = 0.01


@dataclass(frozen=True)
class Finding:
    holds: bool
    figure: str
    overloads: bool = False  # the cost was reached with more overload than the paper reports


@dataclass(frozen=True)
class Claim:
    wording: str
    test: Callable[[Runs], Finding]

    def findings(self, runs: Runs) -> dict[float, Finding]:
        return {load: self.test(runs.where(load=load)) for load in runs.distinct("load")}


def verdict(findings: dict[float, Finding]) -> str:
    held = {f"{load:g}": finding for load, finding in findings.items() if finding.holds}
    if not held:
        return "does not hold"
    where = "holds" if len(held) == len(findings) else f"holds only at load {listed(list(held))}"
    overloading = [load for load, finding in held.items() if finding.overloads]
    return where + (f"; links overload by more than 6% at {listed(overloading)}" if overloading else "")


def _usual(runs: Runs, *schemes: str) -> Runs:
    return Runs([row for row in runs.where(window=USUAL_WINDOW).rows if row["scheme"] in schemes])


def _with_peak(figure: str, runs: Runs) -> str:
    return f"{figure} (peak {percent(runs.peak, 0)})"


def _saves(scheme: str, runs: Runs) -> Finding:
    own = _usual(runs, scheme)
    return Finding(
        own.mean("saving") >= _SAVINGS[scheme],
        _with_peak(percent(own.mean("saving")), own),
        own.peak > 1 + _OVERLOAD,
    )


def _near_opt(runs: Runs) -> Finding:
    own = _usual(runs, "afhc")
    excess = own.mean("over_opt") - 1
    return Finding(excess <= _ABOVE_OPT, _with_peak(f"{excess:+z.1%}", own), own.peak > 1 + _OVERLOAD)


def _afhc_is_best(runs: Runs) -> Finding:
    ratios = {scheme: _usual(runs, scheme).mean("over_opt") for scheme in ("sol", *_SAVINGS)}
    rival = min(("sol", "ra", "rhc"), key=ratios.__getitem__)
    excess = ratios["afhc"] / ratios[rival] - 1
    return Finding(excess < -1e-9, _with_peak(f"{excess:+z.2%} on {rival}", _usual(runs, "afhc")))


def _peak_within(limit: float, schemes: tuple[str, ...], runs: Runs) -> Finding:
    peak = _usual(runs, *schemes).peak
    return Finding(peak <= limit + 1e-6, f"peak {percent(peak)}")


def _saves_within_overload(runs: Runs) -> Finding:
    rows = _usual(runs, *_SAVINGS).rows
    safe = [
        row["saving"] - _SAVINGS[row["scheme"]] for row in rows if row["peak_utilization"] <= 1 + _OVERLOAD
    ]
    both = sum(margin >= 0 for margin in safe)
    return Finding(2 * both > len(rows), f"{both} of {len(rows)} runs")


def _by_window(runs: Runs, scheme: str) -> tuple[list[float], Runs]:
    own = runs.where(scheme=scheme, k=USUAL_K)
    return [own.where(window=window).mean("over_opt") for window in own.distinct("window")], own


def _improves_with_window(runs: Runs) -> Finding:
    costs, own = _by_window(runs, "afhc")
    change = costs[-1] / costs[0] - 1
    return Finding(change <= -_NOTICEABLE, _with_peak(f"{change:+z.2%}", own))


def _flat_in_window(runs: Runs) -> Finding:
    costs, own = _by_window(runs, "rhc")
    spread = max(costs) / min(costs) - 1
    return Finding(spread < _NOTICEABLE, _with_peak(percent(spread, 2), own))


CLAIMS = (
    *(
        Claim(f"{scheme.upper()} costs {percent(saving)} less than SOL", partial(_saves, scheme))
        for scheme, saving in _SAVINGS.items()
    ),
    Claim(f"AFHC costs only {percent(_ABOVE_OPT)} more than OPT", _near_opt),
    Claim("AFHC costs less than SOL, RA and RHC", _afhc_is_best),
    Claim(
        "RA, RHC and AFHC overload links by at most 6%", partial(_peak_within, 1 + _OVERLOAD, (*_SAVINGS,))
    ),
    Claim("The savings come with overload within 6% (in most runs)", _saves_within_overload),
    Claim("SOL never overloads a link", partial(_peak_within, 1.0, ("sol",))),
    Claim("AFHC improves with the window (by 1% or more)", _improves_with_window),
    Claim("RHC is flat in the window (within 1%)", _flat_in_window),
)
