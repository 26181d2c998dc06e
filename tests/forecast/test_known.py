from dataclasses import replace

import numpy as np
import pytest

import steadywan
from steadywan._base.settings import Settings
from steadywan._files.text.csv_writing import write_traffic
from steadywan._inputs.forecasts import make_forecaster
from tests.instances import random_network, random_traffic

NETWORK = random_network(0)
TIMES = np.datetime64("2024-03-01T00:00:00") + np.arange(8) * np.timedelta64(300, "s")
TRACE = replace(random_traffic(0, NETWORK), times=TIMES)


def forecaster(**settings):
    return make_forecaster(Settings(**settings), NETWORK, TRACE.slot_seconds, TRACE)


def run(forecast, traffic=TRACE, **settings):
    return steadywan.compare(NETWORK, traffic, algorithms="shortest", forecast=forecast, **settings).summary()


def part(slots=slice(None), flows=slice(None)):
    demand = TRACE.demand[slots][:, flows]
    return replace(
        TRACE, source=TRACE.source[flows], target=TRACE.target[flows], demand=demand, times=TIMES[slots]
    )


def test_the_oracle_is_exact_from_the_first_slot():
    summary = run("oracle")
    assert summary["forecast_error"] == [0] * 5
    assert not any("history" in note for note in summary["notes"])


def test_the_oracles_error_is_bounded_grows_with_lead_and_follows_the_seed():
    oracle = forecaster(forecast="oracle", forecast_error=0.1)
    oracle.observe(TRACE.demand[0])
    made, truth = oracle.predict(4), TRACE.demand[1:5]
    worst = (np.abs(made - truth) / np.where(truth > 0, truth, 1)).max(axis=1)
    bounds = 0.1 * np.arange(1, 5)
    assert ((worst <= bounds) & (worst > 0.8 * bounds)).all()
    assert np.array_equal(oracle.predict(2), made[:2])
    errors = [run("oracle", forecast_error=0.1, seed=seed)["forecast_error"] for seed in (1, 1, 2)]
    assert errors[0] == errors[1] != errors[2]


@pytest.mark.parametrize("scaling", [{"scale": 3}, {"load": 0.9}])
def test_a_file_is_matched_by_flow_and_time_and_scaled_like_the_trace(tmp_path, scaling):
    write_traffic(part(slice(2, None), slice(None, None, -1)), tmp_path / "forecast.csv")
    errors = run(tmp_path / "forecast.csv", start=3, **scaling)["forecast_error"]
    assert errors == pytest.approx([0] * 5, abs=1e-12)


def test_a_file_without_times_is_matched_by_slot(tmp_path):
    write_traffic(replace(TRACE, times=None, demand=TRACE.demand * 1.25), tmp_path / "forecast.csv")
    assert run(tmp_path / "forecast.csv", start=1)["forecast_error"] == pytest.approx([0.25] * 5)


@pytest.mark.parametrize("counted_from", [0, 1])
def test_a_file_may_begin_at_a_later_slot(tmp_path, counted_from):
    for name, first in (("trace.csv", 0), ("forecast.csv", 2)):
        rows = [f"{slot + counted_from},{slot**2 + 1}" for slot in range(first, 8)]
        (tmp_path / name).write_text("\n".join(["slot,n0>n1", *rows]))
    summary = run(tmp_path / "forecast.csv", tmp_path / "trace.csv", start=2, slots=3)
    assert summary["forecast_error"][:3] == [0, 0, 0]


def test_flows_that_only_one_side_has_are_reported():
    notes = " ".join(run(part(flows=slice(2, None)), part(flows=slice(None, -3)))["notes"])
    assert "taken as 0: 2, such as n0>n1" in notes
    assert "left out: 3" in notes
    with pytest.raises(steadywan.InputError, match="none of the flows"):
        run(part(flows=slice(5)), part(flows=slice(5, None)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"forecast": "smothing"}, "Did you mean 'smoothing'"),
        ({"forecast": "absent.csv"}, "neither a kind of forecast nor a file"),
        ({"forecast": part(slice(2, None))}, "covers slots 2 to 7"),
        ({"forecast": part(slice(5))}, "covers slots 0 to 4"),
        ({"forecast": part(slice(None, None, 2))}, "last 300 s"),
        ({"forecast": replace(TRACE, times=TIMES + np.timedelta64(7, "s"))}, "times that are not those"),
        ({"forecast": object()}, "observe"),
        ({"forecast_error": 0.1}, "--forecast oracle"),
    ],
)
def test_a_forecast_that_cannot_be_used_is_refused(settings, message):
    with pytest.raises(steadywan.InputError, match=message):
        forecaster(**settings)


def test_live_operation_has_no_oracle():
    with pytest.raises(steadywan.InputError, match="only in a replay"):
        make_forecaster(Settings(forecast="oracle"), NETWORK, None)


def test_a_users_own_forecaster_is_used():
    class Nothing:
        def observe(self, demand):
            self.flows = len(demand)

        def predict(self, slots):
            return np.zeros((slots, self.flows))

    assert run(Nothing(), start=1)["forecast_error"] == pytest.approx([1] * 5)
