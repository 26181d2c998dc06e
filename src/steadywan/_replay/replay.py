"""Running schemes over a trace."""

from collections.abc import Iterable, Mapping

import numpy as np

from steadywan._base.compiling import work_clock
from steadywan._base.progress import track
from steadywan._base.settings import Settings
from steadywan._forecast.forecaster import Forecaster
from steadywan._forecast.outlook import Outlook
from steadywan._model.arrays import Floats
from steadywan._model.problem import Problem
from steadywan._replay.accuracy import Accuracy
from steadywan._replay.scoring import Outcome, Scorer
from steadywan._schemes.catalogue import solve_in_hindsight
from steadywan._schemes.engine import Engine, without_noise
from steadywan._schemes.scheme import Scheme

_REPORTED_LEADS = 4


def replay_online(
    problem: Problem, schemes: Mapping[str, Scheme], forecaster: Forecaster, settings: Settings
) -> tuple[dict[str, Outcome], Accuracy]:
    """Run the schemes side by side on one forecast, whose time counts towards each of them."""
    demand = problem.traffic.demand
    outlook = Outlook(forecaster, problem.traffic.flow_count, first_matrix=demand[0])
    for slot in track(range(problem.scored.start), "Reading history", problem.scored.start):
        outlook.observe(demand[slot])

    engines = {name: Engine.of(scheme, outlook, problem.costs, settings) for name, scheme in schemes.items()}
    scorers = {name: Scorer(problem) for name in schemes}
    seconds = dict.fromkeys(schemes, 0.0)
    gaps: dict[str, float] = {}
    accuracy = Accuracy(max(settings.window + 1, _REPORTED_LEADS))
    forecasting = 0.0
    for slot in track(problem.scored, "Replaying", len(problem.scored)):
        began = work_clock()
        forecast = outlook.forecast(accuracy.leads)
        forecasting += work_clock() - began
        announced = problem.announced(slot, min(settings.event_notice, settings.window))
        for name, engine in engines.items():
            began, engine.costs = work_clock(), problem.costs.at(slot)
            shares = engine.decide(problem.overlay(slot), announced)
            seconds[name] += work_clock() - began
            scorers[name].add(shares)
            if engine.gap is not None:
                gaps[name] = max(gaps.get(name, 0.0), engine.gap)
        accuracy.add(forecast, demand[slot])
        began = work_clock()
        outlook.observe(demand[slot])
        forecasting += work_clock() - began
    outcomes = {name: scorers[name].outcome(seconds[name] + forecasting, gaps.get(name)) for name in schemes}
    return outcomes, accuracy


def replay_in_hindsight(problem: Problem, name: str, settings: Settings) -> Outcome:
    began = work_clock()
    answer = solve_in_hindsight(name, problem, settings)
    seconds = work_clock() - began
    return score_splits(problem, answer.splits).outcome(seconds, answer.gap, answer.lower_bound)


def score_splits(problem: Problem, splits: Iterable[Floats]) -> Scorer:
    """Score a whole schedule: one split a scored slot, each over that slot's tunnels."""
    scorer = Scorer(problem)
    tunnels = problem.overlays[0].tunnels
    installed = np.zeros(len(tunnels))
    for slot, shares in zip(problem.scored, splits, strict=True):
        overlay = problem.overlay(slot)
        installed = without_noise(overlay, shares, overlay.tunnels.carry(installed, tunnels))
        tunnels = overlay.tunnels
        scorer.add(installed)
    return scorer
