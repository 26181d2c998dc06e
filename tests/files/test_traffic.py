import json
import os
import threading

import numpy as np
import pytest

from steadywan import InputError, compare, read_network, read_traffic
from steadywan._base.read_settings import ReadSettings
from steadywan._files.plausibility import unit_warning
from steadywan._files.traces.read import load_traffic
from tests.files import formats
from tests.files.formats import (
    DEMAND,
    MATRICES,
    MATRIX_FILES,
    NETWORKS,
    TIMED_TRACES,
    TIMES,
    TRACES,
    demands,
    saved,
)

NETWORK = read_network(formats.graph())
FLOW = ("Oslo", "Bern")


@pytest.fixture
def read(tmp_path):
    return lambda content, network=NETWORK, **settings: read_traffic(
        saved(tmp_path, content), network, **settings
    )


@pytest.mark.parametrize("kind", TRACES)
def test_every_format_gives_the_same_trace(read, kind):
    traffic = read(TRACES[kind])
    assert list(demands(traffic).items()) == sorted(DEMAND.items())
    assert traffic.times.tolist() == TIMES if kind in TIMED_TRACES else traffic.times is None
    assert traffic.demand.flags.c_contiguous
    assert (traffic.demand.dtype, traffic.source.dtype) == (np.float64, np.int64)
    assert [note for note in traffic.notes if "by name" not in note] == []


@pytest.mark.parametrize("kind", MATRIX_FILES)
def test_a_single_matrix_keeps_its_time(read, kind):
    traffic = read(MATRIX_FILES[kind])
    assert demands(traffic) == {flow: rates[:1] for flow, rates in DEMAND.items()}
    assert traffic.times.tolist() == TIMES[:1] if kind[:5] in ("SNDli", "TOTEM") else traffic.times is None


def test_every_format_gives_the_same_costs(tmp_path):
    def totals(network, traffic):
        files = saved(tmp_path, network, "network"), saved(tmp_path, traffic, "traffic")
        summary = compare(*files, algorithms=["ecmp", "ra", "opt"], k=2, scale=2, forecast="last").summary()
        return [result["total"] for result in summary["algorithms"].values()]

    links, wide = NETWORKS["links CSV"], TRACES["wide CSV"]
    expected = pytest.approx(totals(links, wide), rel=1e-9)
    for kind, network in NETWORKS.items():
        assert totals(network, wide) == expected, kind
    for kind, trace in TRACES.items():
        assert totals(links, trace) == expected, kind
    reordered = formats.lines([formats.LINK_ROWS[0], *formats.LINK_ROWS[:0:-1]])
    assert totals(reordered, wide) == expected


def test_a_folder_may_hold_other_files(tmp_path):
    (tmp_path / "may").mkdir()
    for slot in range(3):
        saved(tmp_path, formats.sndlib_xml(slot), f"may/{slot}.xml")
    saved(tmp_path, "Measured in March.\n", "README")
    saved(tmp_path, b"\0\1", ".DS_Store")
    saved(tmp_path, formats.sndlib_xml(), "network.xml")
    (tmp_path / "loop").symlink_to(tmp_path)
    traffic = read_traffic(tmp_path, NETWORK)
    assert demands(traffic) == DEMAND
    assert ["README" in traffic.notes[0], "1 network file" in traffic.notes[1]] == [True, True]
    saved(tmp_path, formats.sndlib_xml(2)[:-30], "may/2.xml")
    with pytest.raises(InputError, match=r"may/2\.xml.*cut short"):
        read_traffic(tmp_path, NETWORK)


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(
        target=saved, args=(tmp_path, TRACES["tgz of SNDlib native"], "pipe"), daemon=True
    )
    writer.start()
    assert demands(read_traffic(tmp_path / "pipe", NETWORK)) == DEMAND


def test_what_is_missing_is_filled_from_the_past_only(read, tmp_path):
    traffic = read("slot,Oslo>Bern,Bern>Oslo\n0,,1\n1,5,n/a\n4,7,8\n5,9,\n")
    assert demands(traffic) == {FLOW: [0, 5, 5, 5, 7, 9], FLOW[::-1]: [1, 1, 1, 1, 8, 8]}
    assert "2 slots in gaps" in traffic.notes[0]
    assert "3 empty cells" in traffic.notes[1]
    kept = load_traffic(tmp_path / "file", NETWORK, ReadSettings(), keep_missing=True)
    assert np.isnan(kept.demand).sum() == 7


def test_demands_that_a_matrix_omits_are_zero(read):
    first, second = (formats.sndlib_native(slot).splitlines(keepends=True) for slot in (0, 1))
    files = {
        "0": "".join(line for line in first if "( Roma Wien )" not in line),
        "1": "".join(line for line in second if not line.startswith("D ")),
    }
    found = demands(read(formats.tgz(files)))
    assert found == {flow: [0 if flow == ("Roma", "Wien") else rates[0], 0] for flow, rates in DEMAND.items()}
    assert read(files["1"]).demand.tolist() == [[0] * 12]


def test_long_rows_may_be_absent_or_repeated(read):
    traffic = read("slot,src,dst,rate\n0,Oslo,Bern,4\n0,oslo,Bern,4\n1,Bern,Oslo,2\n1,Bern,Bern,3\n")
    assert demands(traffic) == {FLOW: [4, 0], FLOW[::-1]: [0, 2]}
    assert [note.split()[1:3] for note in traffic.notes] == [
        ["dropped", "1"],
        ["took", "0"],
        ["dropped", "the"],
    ]


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        ("time,Oslo>Bern (Gbps)\n0,2.5\n", None),
        ("time,Oslo -> Bern\n0,2.5G\n", None),
        ("time,Oslo → Bern\n,[kbit/s]\n0,2500000\n", None),
        ("Traffic in Gbit/s\ntime,Oslo>Bern\n0,2.5\n", None),
        ("source,target,demand (MB/s)\nOslo,Bern,312.5\n", None),
        ("Gbps,Oslo,Bern\nOslo,,2.5\n", None),
        ("time,Oslo>Bern\n0,2.5e9\n", "bps"),
    ],
)
def test_units(read, content, unit):
    assert demands(read(content, traffic_unit=unit)) == {FLOW: [2500]}


def test_a_flag_that_the_file_overrules_is_reported(read):
    traffic = read(formats.sndlib_xml(0), traffic_unit="kbps")
    assert demands(traffic)[FLOW] == DEMAND[FLOW][:1]
    assert "--traffic-unit was not used" in traffic.notes[0]


@pytest.mark.parametrize(("factor", "warned"), [(1, False), (1e3, True), (1e-4, True), (0, False)])
def test_a_wrong_unit_is_noticed(factor, warned):
    assert (
        "--traffic-unit" in str(unit_warning(NETWORK, read_traffic(MATRICES * factor, NETWORK)))
    ) == warned


@pytest.mark.parametrize(("ids", "first"), [([2, 0, 1], ("b", "c")), ([3, 1, 2], ("a", "b"))])
def test_unlabelled_matrices_go_by_id_if_the_ids_count_from_zero(read, tmp_path, ids, first):
    nodes = [{"id": key, "name": name} for key, name in zip(ids, "abc", strict=True)]
    content = json.dumps({"nodes": nodes, "links": [{"source": 1, "target": 2, "capacity": 1}]})
    network = read_network(saved(tmp_path, content, "network"))
    assert demands(read("0 7 0 0 0 0 0 0 0\n", network))[first] == [7]


@pytest.mark.parametrize("names", [("A", "B", "C"), ("0", "1", "2"), ("source", "sink", "t")])
@pytest.mark.parametrize("corner", [",", ""])
def test_a_square_is_not_taken_for_another_table(read, tmp_path, names, corner):
    one, two, three = names
    network = read_network(saved(tmp_path, f"src,dst,capacity\n{one},{two},1\n{two},{three},1\n", "links"))
    found = demands(read(f"{corner}{one},{two},{three}\n{one},0,1,2\n{two},1,0,2\n{three},2,1,0\n", network))
    assert (found[one, three], found[three, two], len(found)) == ([2], [1], 6)


def test_yates_matrices_follow_the_hosts_file(tmp_path):
    dot = "graph { a -- b [capacity=1]; node [type=host]; h1 -- a; h2 -- b; h3 -- b }"
    network = read_network(saved(tmp_path, dot, "net.dot"))
    matrix, hosts = saved(tmp_path, "0 1e6 2e6 3e6 0 4e6 5e6 6e6 0\n", "net.txt"), "h2\nh1\nh3\n"
    with pytest.raises(InputError, match="--hosts"):
        read_traffic(matrix, network)
    expected = {("a", "b"): [3 + 4], ("b", "a"): [1 + 6]}
    assert demands(read_traffic(matrix, network, hosts=saved(tmp_path, hosts, "order"))) == expected
    saved(tmp_path, hosts, "net.hosts")
    assert demands(read_traffic(matrix, network)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,Oslo>Bern\n", "no rows"),
        ("time,Oslo>Berne\n0,1\n", "line 1.*'Berne' is not a node.*Did you mean 'Bern'"),
        ("time,Oslo>Bern\n0,1\n1,-2\n", "line 3.*Oslo>Bern.*negative"),
        ("time,Oslo>Bern\n0,inf\n", "line 2.*not a number"),
        ("time,Oslo>Bern\n0,1_0\n", "line 2.*not a number"),
        ("time,Oslo>Bern\n0,1e300\n", "line 2.*too large"),
        ("time,Oslo>Bern\n0,\n", "every cell is empty"),
        ("time,Oslo>Oslo\n0,1\n", "to themselves"),
        ("time,Oslo>Bern,Bern>Oslo\n0,1,2\n1,3", "line 3.*2 cells"),
        ("time,Oslo>Bern,oslo>bern\n0,1,2\n", "two columns"),
        ("time,Oslo>Bern,Bern-Oslo\n0,1,2\n", "'Bern-Oslo' holds numbers"),
        ("slot,Oslo>Bern\n0,1\nx,1\n", "line 3.*'x'"),
        ("slot,from,to,demand\n0,Oslo,Bern,1\n0,Oslo,Bern,2\n", "line 3.*two rates.*line 2"),
        ("slot,from,to,demand\n0,Oslo,Bern,1\n0,Oslo,Paris,2\n", "line 3.*'Paris'"),
        (",Oslo,Bern\nOslo,0,1\nOslo,0,2\n", "line 3.*listed twice"),
        (NETWORKS["links CSV"], "no demand column"),
        (NETWORKS["REPETITA"], "REPETITA network"),
        ("1 2 3 4 5\n", "5 numbers.*need 16"),
        (TRACES["flat"][:-12], "line 3"),
        ("DEMANDS 1\nd 0 4 1\n", "line 2.*'4' is not a node"),
        (formats.sndlib_native(0)[:-20], "cut short"),
        (formats.sndlib_xml(0).replace(f" {DEMAND[FLOW][0]} ", "-1", 1), "Oslo>Bern.*negative"),
        (formats.npy(MATRICES[:, :3]), r"\(3, 3, 4\)"),
        (formats.npy(-MATRICES), "negative"),
        (formats.npy(MATRICES)[:-8], "cut short"),
        (formats.npy(MATRICES.astype(object), allow_pickle=True), "pickled"),
        (formats.tgz({"README": "hello"}), "holds no traffic"),
        (formats.tgz({"a": formats.sndlib_xml(0), "b": formats.square(1)}), "cannot be ordered"),
        (TRACES["tgz of SNDlib native"][:-9], "cut short"),
        (TRACES["tar of SNDlib XML"][:2700], "cut short"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_bad_input_names_its_cause(read, content, message):
    with pytest.raises(InputError, match=f"^file.*{message}"):
        read(content)
