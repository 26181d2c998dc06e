"""Which scheme to run, and what it changes from the routing that a network has today."""

import math
from dataclasses import dataclass
from typing import Any

from steadywan._base.numbers import counted, in_full, listed, percent
from steadywan._replay.scoring import PARTS
from steadywan._report.charts import Pen, pens
from steadywan._schemes.catalogue import HINDSIGHT

Figures = dict[str, dict[str, float]]

# What a network runs without traffic engineering, the most faithful first.
_TODAY = ("igp", "ecmp", "shortest")
_OTHER_BASELINES = ("sol", "min-mlu")
# Costs this near would be printed as 0.0% apart.
_TIE = 5e-4


@dataclass(frozen=True)
class Answer:
    ranking: list[str]  # cheapest first, and those with hindsight last
    with_hindsight: list[str]
    baseline: str | None
    headline: str
    details: list[str]

    @property
    def best(self) -> str:
        return self.ranking[0]

    @property
    def featured(self) -> list[str]:
        """The few schemes that a chart shows at first."""
        names = self.ranking if len(self.ranking) <= 4 else (self.baseline, self.ranking[1], "opt")
        return [name for name in dict.fromkeys((self.best, *names)) if name in self.ranking]

    @property
    def pens(self) -> dict[str, Pen]:
        """In order of rank, with the plainest pens for the featured schemes."""
        chosen = pens((*self.featured, *self.ranking))
        return {name: chosen[name] for name in self.ranking}


def find_answer(summary: dict[str, Any]) -> Answer:
    figures: Figures = summary["algorithms"]
    # Only a scheme with hindsight has a lower bound, which tells it under any name that a user gave it.
    seers = [name for name in figures if name in HINDSIGHT or "lower_bound" in figures[name]]
    ranking = sorted(figures, key=lambda name: (name in seers, figures[name]["total"]))
    rivals = [name for name in ranking if name not in seers] or ranking
    least = figures[ranking[0]]["total"]
    tied = [name for name in rivals if math.isclose(figures[name]["total"], least, rel_tol=_TIE)]
    dearer = rivals[len(tied) :]
    today = next((name for name in _TODAY if name in rivals), None)
    baseline = today or next((name for name in (*_OTHER_BASELINES, *dearer) if name in dearer), None)
    if today in tied:  # a change that gains nothing is not advised
        ranking.sort(key=lambda name: name != today)
        baseline = None
    best = ranking[0]

    headline = _headline(figures, best, baseline, len(rivals) > 1)
    details = [_effects(figures[best], figures[baseline] if baseline else None, summary["input"]["slots"])]
    if today and len(rivals) > 1:
        details[0] += f" {today} stands for the routing that you run today."
    if len(figures) == 1:
        parts = listed([f"{part} is {in_full(figures[best][part], least)}" for part in PARTS])
        details.append(f"Of the cost, {parts}.")
    details += _rivals(figures, best, [name for name in tied if name != best], dearer, baseline)
    if figures[best]["unserved"] > 0:
        details.append("Some demand had no live tunnel and went unserved.")
    return Answer(ranking, seers, baseline, headline, details)


def _headline(figures: Figures, best: str, baseline: str | None, has_rivals: bool) -> str:
    total, peak = figures[best]["total"], _peak(figures, best)
    if baseline is None:
        verdict = f"No scheme to run costs less than {best}:" if has_rivals else f"{best} costs"
        return f"{verdict} {in_full(total)}, at a peak utilisation of {peak}."
    saving, before = percent(1 - total / figures[baseline]["total"]), _peak(figures, baseline)
    cheaper = f"{best} costs {saving} less than {baseline}"
    if peak == before:
        return f"{cheaper}, at the same peak utilisation of {peak}."
    if figures[best]["peak_utilization"] > figures[baseline]["peak_utilization"]:
        return f"{cheaper}, but raises the peak utilisation from {before} to {peak}."
    lower = f"{best} lowers the peak utilisation from {before} under {baseline} to {peak}"
    return f"{lower}, and costs {saving} less."


def _effects(own: dict[str, float], baseline: dict[str, float] | None, slots: int) -> str:
    overloaded = f"{own['overloaded_slots']:,} of {counted(slots, 'slot')}"
    moved = f"{percent(own['moved_share'], 2)} of the traffic a slot"
    if baseline:
        overloaded += f", against {baseline['overloaded_slots']:,},"
        moved += f", against {percent(baseline['moved_share'], 2)}"
    return f"It overloads a link in {overloaded} and moves {moved}."


def _rivals(
    figures: Figures, best: str, tied: list[str], dearer: list[str], baseline: str | None
) -> list[str]:
    """How near the optimum and the other schemes come."""
    own, sentences = figures[best], []
    if best != "opt" and "ratio_to_opt" in own:
        excess = own["ratio_to_opt"] - 1
        side = "above" if excess > 0 else "below"
        distance = "level with" if abs(excess) < _TIE else f"{percent(abs(excess))} {side}"
        sentences.append(
            f"The cost of {best} is {distance} the optimum in hindsight (peak {_peak(figures, 'opt')})."
        )
    if tied:
        names = listed(tied if len(tied) <= 3 else [*tied[:2], f"{len(tied) - 2} others"])
        sentences.append(f"It ties with {names} (peak {_peak(figures, *tied)}).")
    if not own["total"]:
        return sentences

    def described(name: str) -> str:
        more = percent(figures[name]["total"] / own["total"] - 1)
        return f"{name}, {more} dearer (peak {_peak(figures, name)})."

    safe = next((name for name in (best, *tied, *dearer) if not figures[name]["overloaded_slots"]), best)
    if dearer and not tied and dearer[0] not in (baseline, safe):
        sentences.append(f"Next comes {described(dearer[0])}")
    if safe != best:
        sentences.append(f"The cheapest that overloads no link is {described(safe)}")
    return sentences


def _peak(figures: Figures, *names: str) -> str:
    peaks = sorted(figures[name]["peak_utilization"] for name in names)
    return " to ".join(dict.fromkeys((percent(peaks[0]), percent(peaks[-1]))))
