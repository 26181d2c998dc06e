import numpy as np
import pandas as pd
import pytest

import steadywan

NAMES = ["=A", "#B", "C, D"]
A, B, C = NAMES
LINKS = pd.DataFrame({"source": NAMES, "target": [B, C, A], "capacity": [1.234, 1000.0, 2.5]})
NETWORK = steadywan.read_network(LINKS)
TIMES = pd.date_range("2025-03-04", periods=3, freq="5min")
WIDE = pd.DataFrame({f"{A}>{B}": [1.125, 2.0, 3.0], f"{C}>{B}": [4.0, np.nan, 6.5]}, index=TIMES)
PAIRED = WIDE.set_axis(pd.MultiIndex.from_tuples([(A, B), (C, B)]), axis=1)
LONG = pd.DataFrame(
    [(time, *pair, rate) for pair, rates in PAIRED.items() for time, rate in rates.items()],
    columns=["time", "source", "target", "demand"],
)


def rates(traffic):
    pairs = zip(traffic.source, traffic.target, traffic.demand.T.tolist(), strict=True)
    return {(traffic.nodes[a], traffic.nodes[b]): values for a, b, values in pairs if any(values)}


@pytest.mark.parametrize("decimal", [None, "comma", "point"])
def test_links_keep_their_names_and_numbers(decimal):
    for frame in (LINKS, LINKS.set_index(["source", "target"]), LINKS.iloc[::-1]):
        network = steadywan.read_network(frame, decimal=decimal)
        assert network.capacity[network.link_index[network.node_index[B], network.node_index[A]]] == 1.234
        assert sorted(network.nodes) == sorted(NAMES)


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        PAIRED,
        PAIRED.rename_axis("time").reset_index(),
        LONG.pivot(index="time", columns=["source", "target"]),
        WIDE.rename_axis("time").reset_index(),
        WIDE.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        WIDE.astype("Float64"),
        LONG,
        LONG.set_index("time"),
        LONG.set_index(["time", "source", "target"]),
        LONG.set_index(["time", "source", "target"])["demand"],
        LONG.sample(frac=1, random_state=0),
    ],
)
def test_a_trace_is_read_in_every_shape(frame):
    traffic = steadywan.read_traffic(frame, NETWORK)
    assert rates(traffic) == {(A, B): [1.125, 2, 3], (C, B): [4, 4, 6.5]}
    assert list(traffic.times) == list(TIMES.to_numpy("datetime64[s]"))


SQUARE = pd.DataFrame([[0, 1.125, 0], [0, 0, 0], [0, 4, 0]], NAMES, NAMES)


@pytest.mark.parametrize(
    "matrix",
    [
        {(A, B): 1.125, (C, B): 4},
        {f"{A}>{B}": "1125 kbit/s", f"{C}>{B}": np.float32(4)},
        WIDE.iloc[0],
        PAIRED.iloc[0],
        SQUARE,
        SQUARE.loc[list(NETWORK.nodes), list(NETWORK.nodes)].to_numpy(),
        SQUARE.loc[list(NETWORK.nodes), list(NETWORK.nodes)].to_numpy().tolist(),
    ],
)
def test_one_matrix_is_read_in_every_shape(matrix):
    assert rates(steadywan.read_traffic(matrix, NETWORK)) == {(A, B): [1.125], (C, B): [4]}


def test_tunnels_events_and_forecasts_come_from_memory(tmp_path):
    def run(**settings):
        return steadywan.compare(LINKS, WIDE, algorithms="sol", scale=300, **settings)

    first = run(k=2)
    paths = [first.tunnels.path(at) for at in range(len(first.tunnels))]
    for tunnels in (first.tunnels, paths, [tuple(each) for each in paths], pd.DataFrame({"path": paths})):
        assert run(tunnels=tunnels)["sol"]["total"] == first["sol"]["total"]
    events = pd.DataFrame({"time": TIMES[1:2], "source": C, "target": B, "capacity": 0})
    cut = run(k=2, events=events, forecast=WIDE)
    assert [shares[paths.index([C, B])] for shares in cut.splits("sol")][1:] == [0, 0]
    cut.write(tmp_path / "out")
    assert cut.summary()["settings"]["events"] == "DataFrame"


@pytest.mark.parametrize(
    "keyword", ["tunnels", "events", "forecast", "metric", "hosts", "capacity", "time_zone"]
)
@pytest.mark.parametrize(
    "value", [object(), [[1, 2], [3]], {"a": 1}, pd.DataFrame(), LINKS], ids=lambda each: type(each).__name__
)
def test_what_cannot_be_meant_gets_a_message(keyword, value):
    with pytest.raises(steadywan.InputError):
        steadywan.compare(LINKS, np.ones((2, 3, 3)), algorithms="shortest", **{keyword: value})


NUMBERED = pd.DataFrame({"source": [0, 1, 0], "target": [1, 2, 2], "capacity": 100})
ONE_WAY = pd.DataFrame([[0, 1, 0], [0, 0, 5], [0, 0, 0]])


@pytest.mark.parametrize(
    "matrix",
    [
        ONE_WAY.loc[[1, 0], [1, 2]],
        ONE_WAY.rename_axis(index="source", columns="target").T,
        ONE_WAY.T.rename_axis(index="dst"),
        ONE_WAY.T.rename_axis(columns="from"),
        ONE_WAY.astype("Int64").to_numpy(object),
        pd.DataFrame({"source": [0, 1], "demand": [1, 5]}, pd.Index([1, 2], name="target")),
    ],
)
def test_a_matrix_of_numbered_nodes_keeps_its_direction(matrix):
    assert rates(steadywan.read_traffic(matrix, NUMBERED)) == {("0", "1"): [1], ("1", "2"): [5]}


@pytest.mark.parametrize("traffic", [WIDE.to_dict("list"), dict(WIDE.items()), LONG.to_dict("records")])
def test_a_table_in_plain_containers_is_told_to_become_a_frame(traffic):
    with pytest.raises(steadywan.InputError, match="as a DataFrame"):
        steadywan.read_traffic(traffic, NETWORK)


@pytest.mark.parametrize("matrix", [ONE_WAY, ONE_WAY.to_numpy()])
def test_nodes_that_became_floats_keep_their_numbers(matrix):
    found = rates(steadywan.read_traffic(matrix, NUMBERED.astype(float).iloc[[1, 0, 2]]))
    assert found == {("0.0", "1.0"): [1], ("1.0", "2.0"): [5]}


def test_a_plan_answers_to_the_users_own_nodes():
    plan = steadywan.Planner(NUMBERED, {(0, 1): 10}, "shortest").decide()
    assert plan.splits == {("0", "1"): {("0", "1"): 1}}
    assert plan.splits[0, 1][0, 1] == plan.splits.get((np.int64(0), 1)).get((0, 1)) == 1
    assert plan.utilization[0, 1] == pytest.approx(0.1)
    assert ((0, 1) in plan.splits, (1, 0) in plan.splits) == (True, False)
    with pytest.raises(KeyError):
        plan.splits[1, 0]


@pytest.mark.parametrize(
    "settings",
    [
        {"prices": {(0, 1): 3}},
        {"prices": pd.Series({(0, 1): 3})},
        {"tunnels": {(0, 1): [[0, 2, 1]]}},
        {"tunnels": pd.Series([[0, 2, 1]])},
    ],
)
def test_settings_by_pair_come_as_a_dict_or_a_series(settings):
    assert steadywan.compare(NUMBERED, {(0, 1): 10}, algorithms="sol", **settings)["sol"]["routing"] == 20


def test_a_schedule_is_scored_from_a_frame():
    changes = pd.DataFrame({"slot": 0, "tunnel": [0, 1], "share": [0.25, 0.75]})
    result = steadywan.score(NUMBERED, {(0, 1): 8}, changes, tunnels=[[0, 1], [0, 2, 1]])
    assert result["changes"]["routing"] == 8 * (0.25 + 2 * 0.75)
    with pytest.raises(steadywan.InputError, match="The changes must be a path or"):
        steadywan.score(NUMBERED, {(0, 1): 8}, None, tunnels=[[0, 1]])


@pytest.mark.parametrize("answer", ["text", {1: 2}, [[1], [1, 2]]])
def test_what_a_plug_in_gives_must_be_numbers(answer):
    class Own:
        def decide(self, *_):
            return answer

        predict = observe = decide

    with pytest.raises(steadywan.InputError, match="must return finite rates"):
        steadywan.Planner(NUMBERED, {(0, 1): 8}, "sol", forecast=Own()).decide()
    for keywords in ({"algorithms": Own()}, {"algorithms": "sol", "beta": Own().decide}):
        with pytest.raises(steadywan.InputError, match=r"for each of the \d+ tunnels"):
            steadywan.compare(NUMBERED, {(0, 1): 8}, **keywords)


def test_slips_in_a_call_get_a_message():
    planner = steadywan.Planner(NUMBERED, {(0, 1): 8}, "shortest")
    with pytest.raises(steadywan.InputError, match="must be a rate"):
        planner.set_capacity(0, 1, pd.NA)
    with pytest.raises(steadywan.InputError, match="beta must take two"):
        steadywan.compare(NUMBERED, {(0, 1): 8}, algorithms="sol", beta=lambda tunnels: tunnels.hops)
    with pytest.raises(steadywan.InputError, match="must be a path"):
        steadywan.compare(NUMBERED, {(0, 1): 8}, algorithms="shortest").write(None)
