"""Schemes by name. Each is imported only when asked for, since most bring a solver with them."""

from importlib import import_module
from typing import Any

from steadywan._base.errors import InputError, suggestion
from steadywan._base.settings import Settings
from steadywan._model.problem import Problem
from steadywan._schemes.scheme import Hindsight, Scheme

# Classes made from the settings.
ONLINE = {
    "steady": "steady.scheme.Steady",
    "ra": "paper.ra.Regularised",
    "rhc": "paper.horizon.RecedingHorizon",
    "afhc": "paper.horizon.AveragingHorizon",
    "sol": "sol_greedy.Sol",
    "greedy": "sol_greedy.Greedy",
    "min-mlu": "min_mlu.MinMlu",
    "shortest": "shortest_ecmp.Shortest",
    "ecmp": "shortest_ecmp.Ecmp",
}
# Functions of the problem and the settings.
HINDSIGHT = {"static": "static.best_static", "opt": "optimum.offline_optimum"}


def check_name(name: str) -> None:
    if name not in ONLINE and name not in HINDSIGHT:
        raise InputError(f"There is no scheme {name!r}. {suggestion(name, [*ONLINE, *HINDSIGHT])}")


def make_scheme(name: str, settings: Settings) -> Scheme:
    check_name(name)
    if name in HINDSIGHT:
        raise InputError(f"{name} needs the future, so it runs only in a replay. Use steady.")
    return _load(ONLINE[name])(settings)


def solve_in_hindsight(name: str, problem: Problem, settings: Settings) -> Hindsight:
    return _load(HINDSIGHT[name])(problem, settings)


def _load(place: str) -> Any:
    module, name = place.rsplit(".", 1)
    return getattr(import_module(f"steadywan._schemes.{module}"), name)
