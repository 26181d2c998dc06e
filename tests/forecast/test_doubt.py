from dataclasses import replace

import numpy as np
import pytest

import steadywan
from benchmarks.cases import NETWORK_FILES, reference_case
from benchmarks.doubt import FAULTS, peaks_after, totem
from steadywan._base.settings import Settings
from steadywan._forecast.catalogue import LEARNING
from steadywan._forecast.outlook import Outlook
from steadywan._inputs.prepare import prepare
from tests.instances import random_network, random_traffic

NETWORK = random_network(3)
TRAFFIC = random_traffic(3, NETWORK, slots=60, mean=20)
TUNNELS = prepare(NETWORK, TRAFFIC, Settings(tunnels="ksp")).problem.tunnels
AT = 40
WRONG = list(FAULTS)[:5]
each_kind = pytest.mark.parametrize("kind", LEARNING)


def calm(seed=0):
    rng = np.random.default_rng(seed)
    return rng.uniform(2, 10, TUNNELS.flow_count) * rng.lognormal(0, 0.05, (60, TUNNELS.flow_count))


def watched(demand, kind="auto", trust=False):
    """The slots that are doubted, the forecast after each slot, and the outlook."""
    outlook, doubted, made = Outlook.of(LEARNING[kind](3600.0), TUNNELS, trust), [], []
    for slot, rates in enumerate(demand):
        if outlook.observe(rates):
            doubted.append(slot)
        made.append(outlook.forecast(1)[0])
    return doubted, np.array(made), outlook


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", [*WRONG, "empty"])
def test_a_wrong_matrix_is_the_same_as_a_missing_one(fault, seed):
    wrong, missing = calm(seed), calm(seed)
    wrong[AT] = FAULTS[fault](wrong[AT]) if fault in FAULTS else 0
    missing[AT, 7 if "counter" in fault else slice(None)] = np.nan
    (doubted, made, _), (none, expected, _) = watched(wrong), watched(missing)
    assert (doubted, none) == ([AT], [])
    assert np.array_equal(made, expected)


@each_kind
@pytest.mark.parametrize("factor", [2, 8, 0.3, 0])
def test_a_level_that_lasts_is_followed_within_three_slots(kind, factor):
    demand = calm()
    demand[AT:] *= factor
    doubted, made, _ = watched(demand, kind)
    assert set(doubted) <= {AT, AT + 1}
    np.testing.assert_allclose(made[AT + 2 :].sum(axis=1), demand[AT + 2 :].sum(axis=1), rtol=0.1)


@each_kind
def test_a_few_flows_that_rise_are_believed_and_followed(kind):
    demand = calm()
    demand[AT:, :4] *= 20
    doubted, made, _ = watched(demand, kind)
    assert not doubted
    assert (made[AT + 2 :, :4] > 0.6 * demand[AT + 2 :, :4]).all()


def test_a_rise_that_does_no_harm_is_believed_at_once_and_so_is_its_end():
    demand = calm()
    demand[AT] *= 2
    doubted, made, _ = watched(demand)
    assert not doubted
    np.testing.assert_allclose(made[AT:].sum(axis=1), demand[AT:].sum(axis=1), rtol=0.1)


def test_a_surge_is_not_confirmed_by_one_exact_repeat():
    demand = calm()
    demand[AT : AT + 2] = 8 * demand[AT]
    assert watched(demand)[0] == [AT, AT + 1]


def test_a_stuck_counter_is_never_believed_but_a_lasting_overload_is():
    demand, reach = calm(), NETWORK.capacity.sum()
    demand[AT:, 0], demand[AT:, 1] = 1e11, 4 * reach
    doubted, made, _ = watched(demand, "last")
    assert doubted == list(range(AT, 60))
    assert made[-1, 0] == demand[AT - 1, 0]
    assert made[AT + 1 : AT + 3, 1].tolist() == [demand[AT - 1, 1], 4 * reach]


def test_a_wrapped_counter_in_the_first_matrix_is_doubted():
    demand = calm()
    demand[0, 3] = 1e11
    assert watched(demand)[0] == [0]


def test_traffic_that_always_leaps_is_soon_believed():
    demand = calm() * np.where(np.arange(60) % 2, 4, 1)[:, None]
    assert not [slot for slot in watched(demand)[0] if slot > 10]


@each_kind
@pytest.mark.parametrize("fault", FAULTS)
def test_what_is_trusted_has_a_short_and_bounded_effect(kind, fault):
    demand = calm()
    usual = demand.mean(axis=0)
    demand[AT] = FAULTS[fault](demand[AT])
    doubted, made, outlook = watched(demand, kind, trust=True)
    assert not doubted
    assert (made[AT + 1 :] > 0.3 * usual).all()
    np.testing.assert_allclose(made[AT + 4 :].sum(axis=1), usual.sum(), rtol=0.08)
    assert np.abs(outlook.errors(60)).max() < 5 * usual.max()


def test_a_replay_is_scored_as_given_unless_outliers_are_dropped():
    wrong, missing = calm(), calm()
    wrong[AT], missing[AT] = 1e3 * wrong[AT], np.nan

    def run(demand, **settings):
        traffic = replace(TRAFFIC, demand=demand)
        return steadywan.compare(NETWORK, traffic, algorithms="steady", start=35, slots=10, **settings)

    given, dropped, expected = run(wrong), run(wrong, drop_outliers=True), run(missing)
    assert given["steady"]["total"] > 50 * expected["steady"]["total"]
    assert any("--drop-outliers" in note for note in given.summary()["notes"])
    assert dropped["steady"]["total"] == expected["steady"]["total"]
    loaded = run(wrong, drop_outliers=True, load=0.8), run(missing, load=0.8)
    assert loaded[0]["steady"]["total"] == pytest.approx(loaded[1]["steady"]["total"], rel=0.01)
    with pytest.raises(steadywan.InputError, match="nothing to drop"):
        run(wrong, drop_outliers=True, trust=True)


@pytest.mark.parametrize("name", NETWORK_FILES)
def test_real_traces_are_believed_but_for_a_partial_matrix(data, name):
    case = reference_case(name, start=0, slots=None)
    doubts = prepare(case.pop("network"), case.pop("traffic"), Settings.of(case)).doubts
    assert [doubt.slot for doubt in doubts] == [287] * (name == "nobel-germany")


def test_the_peak_on_geant_survives_a_wrong_matrix(data):
    clean, _ = peaks_after(lambda rates: rates, 265)
    peaks, doubted = peaks_after(FAULTS["half the flows 0"], 265)
    assert doubted
    assert peaks.max() < clean.max() + 0.05


def test_a_real_impossible_matrix_costs_nothing(data):
    assert totem(False)["total"] == pytest.approx(totem(True)["total"], rel=0.003)


def test_check_names_the_slot_and_flow_of_a_spike(data, cli):
    folder = data / "exports" / "spike"
    said = cli("check", folder / "links.csv", folder / "traffic.csv").out
    assert "Doubted slot 10 (2025-03-01T02:30:00): alder>birch has 9,200 Gbit/s" in said
