"""Which scheme to run, what it saves, and at what peak load."""

import math
from dataclasses import dataclass

from steadywan._base.numbers import in_full, listed, percent
from steadywan._report.charts import Pen, pens
from steadywan._schemes.catalogue import HINDSIGHT

Figures = dict[str, dict[str, float]]

# What a saving is measured against: the paper's baseline, or else what networks commonly run.
_BASELINES = ("sol", "min-mlu", "shortest", "ecmp")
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


def find_answer(figures: Figures) -> Answer:
    # Only a scheme with hindsight has a lower bound, which tells it under any name that a user gave it.
    seers = [name for name in figures if name in HINDSIGHT or "lower_bound" in figures[name]]
    ranking = sorted(figures, key=lambda name: (name in seers, figures[name]["total"]))
    rivals = [name for name in ranking if name not in seers] or ranking
    best, least = ranking[0], figures[ranking[0]]["total"]
    tied = [name for name in rivals if math.isclose(figures[name]["total"], least, rel_tol=_TIE)]
    dearer = rivals[len(tied) :]
    baseline = next((name for name in (*_BASELINES, *dearer) if name in dearer), None)

    def peak(*names: str) -> str:
        peaks = sorted(figures[name]["peak_utilization"] for name in names)
        return " to ".join(dict.fromkeys((percent(peaks[0]), percent(peaks[-1]))))

    group = listed(tied if len(tied) <= 4 else [*tied[:2], f"{len(tied) - 2} others"])
    if len(rivals) == 1:
        headline = f"{best} costs {in_full(least)}, at a peak utilisation of {peak(best)}."
    elif baseline is None:
        headline = f"{group} tie at a cost of {in_full(least)} and a peak utilisation of {peak(*tied)}."
    else:
        winner = f"{best} costs least" if len(tied) == 1 else f"{group} tie for least cost"
        headline = (
            f"{winner}: {percent(1 - least / figures[baseline]['total'])} less than {baseline}, "
            f"at a peak utilisation of {peak(*tied)} against {peak(baseline)}."
        )

    details = []
    if best != "opt" and "ratio_to_opt" in figures[best]:
        excess = figures[best]["ratio_to_opt"] - 1
        distance = "level with" if abs(excess) < _TIE else f"{percent(excess)} above"
        details.append(f"That is {distance} opt, the optimum in hindsight (peak {peak('opt')}).")
    safe = [name for name in rivals if not figures[name]["overloaded_slots"]]
    if dearer and dearer[0] not in (baseline, *safe[:1]) and least > 0:
        more = percent(figures[dearer[0]]["total"] / least - 1)
        details.append(f"Next comes {dearer[0]}, {more} dearer (peak {peak(dearer[0])}).")
    if safe and safe[0] != best and least > 0:
        more = percent(figures[safe[0]]["total"] / least - 1)
        details.append(
            f"The cheapest that overloads no link is {safe[0]}, {more} dearer (peak {peak(safe[0])})."
        )
    if figures[best]["unserved"] > 0:
        details.append("Some demand had no live tunnel and went unserved.")
    return Answer(ranking, seers, baseline, headline, details)
