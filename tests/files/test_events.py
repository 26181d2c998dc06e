import random
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from steadywan import InputError, read_traffic
from steadywan._base.settings import Settings
from steadywan._files.events_file import read_events
from tests.instances import random_traffic
from tests.tunnels.graphs import duplex_network

LINE = duplex_network([("a", "b", 1), ("b", "c", 1)])  # a>b, b>c, b>a, c>b
TIMES = np.datetime64("2025-03-13T10:00", "s") + np.arange(4) * 900
TRAFFIC = replace(random_traffic(0, LINE, slots=4), times=TIMES)
UP, CUT = [100] * 4, [0, 100, 0, 100]
BY_SLOT = "slot,source,target,capacity\n"


@pytest.fixture
def read(tmp_path):
    def events(text, traffic=TRAFFIC, **settings):
        (tmp_path / "events.csv").write_text(text, encoding="utf-8")
        return read_events(tmp_path / "events.csv", LINE, Settings(**settings), traffic)

    return events


def by_slot(events):
    return [next(events.timeline(LINE.capacity, slot, 4))[1].tolist() for slot in range(4)]


@pytest.mark.parametrize(
    "text",
    [
        BY_SLOT + "1,a,b,0\n3,a,b,100\n",
        BY_SLOT + "3,B,A,Up\n1,a,b,DOWN\n1,a,b,0\n",
        BY_SLOT + "1,a,,0\n3,a,*,up\n",
        "slot;from;to;bandwidth (Gbps)\n1;a;b;0\n3;a;b;0,1\n",
        "slot,node,state\n1,a,down\n3,a,up\n",
        "slot,source,target,capacity,status\n1,a,b,100,down\n3,a,b,,up\n",
        "time,source,target,capacity\n1,a,b,0\n3,a,b,0.1G\n",
        "time,source,target,capacity\n2025-03-13 10:15,a,b,0\n2025-03-13T10:45:00,a,b,up\n",
        "time,source,target,capacity\n2025-03-13T11:15+01:00,a,b,0\n2025-03-13T10:45Z,a,b,up\n",
        "date,time,source,target,capacity\n13/03/2025,10:15,a,b,0\n13/03/2025,10:45,a,b,up\n",
    ],
)
def test_every_spelling_of_one_outage(read, text):
    assert by_slot(read(text)) == [UP, CUT, CUT, UP]


def test_a_row_is_duplex_unless_its_reverse_has_the_same_time(read):
    events = read(BY_SLOT + "1,a,b,0\n1,b,a,up\n2,b,a,7\n")
    assert by_slot(events)[1:3] == [[0, 100, 100, 100], [7, 100, 7, 100]]


def test_a_node_that_returns_mends_nothing_else(read):
    assert by_slot(read(BY_SLOT + "0,a,b,0\n0,b,c,5\n1,b,,down\n2,b,,up\n"))[1:3] == [[0] * 4, [0, 5, 0, 5]]
    assert by_slot(read(BY_SLOT + "0,a,,0\n0,b,,0\n1,b,,up\n2,a,b,9\n3,a,,up\n"))[1:] == [
        CUT,
        CUT,
        [9, 100] * 2,
    ]


def test_an_event_inside_a_slot_is_not_known_at_its_start(read):
    rows = ["2025-03-13 09:00,b,c,5", "2025-03-13 10:20,a,b,0", "2025-03-14 10:00,a,b,up"]
    events = read("\n".join(["time,source,target,capacity", *rows]))
    assert by_slot(events) == [[100, 5] * 2] * 2 + [[0, 5] * 2] * 2
    assert len(events.notes) == 3


def test_times_are_in_the_zone_of_the_traffic(read, tmp_path):
    (tmp_path / "traffic.csv").write_text("time,a>b\n" + "".join(f"{time},1\n" for time in TIMES))
    traffic = read_traffic(tmp_path / "traffic.csv", LINE, time_zone="Asia/Tokyo")
    events = read("time,source,target,capacity\n2025-03-13 10:30,a,b,0\n", traffic, time_zone="Asia/Tokyo")
    assert by_slot(events) == [UP, UP, CUT, CUT]


@pytest.mark.parametrize(
    "text", ["source,target,capacity\nb,c,1\nb,c,0\na,,up\n", BY_SLOT + "9,b,c,0\n2,b,c,1\n4,a,b,up\n"]
)
def test_without_traffic_everything_happens_now_on_top_of_earlier_changes(read, text):
    ((slot, capacity),) = read(text, None).timeline(np.array(CUT, float), 0, 1)
    assert (slot, capacity.tolist()) == (0, [100, 0, 100, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BY_SLOT + "1,a,c,0", "line 2: network has no link a>c"),
        (BY_SLOT + "1,a,x,0", "line 2: .*'x' is not a node"),
        (BY_SLOT + "1,,b,0", "line 2: the row names no link"),
        ("time,source,target,capacity\n10:15,a,b,0", "line 2: only one of .* has a date"),
        (BY_SLOT + "1,,,0", "line 2: the row names no link"),
        (BY_SLOT + "1,a,b,", "line 2: '' is no capacity"),
        (BY_SLOT + "1,a,b,broken", "line 2: 'broken' is no capacity"),
        (BY_SLOT + "1,a,b,-5", "line 2: .*negative"),
        (BY_SLOT + "-1,a,b,0", "line 2: the slot '-1'"),
        (BY_SLOT + "1,a,b,0\n1,a,b,5", "line 3: an earlier row"),
        ("time,source,target,capacity\nsoon,a,b,0", "line 2: .*'soon'"),
        ("source,target,capacity\na,b,0", "column time or slot"),
        ("slot,source,target\n1,a,b", "needs the columns"),
    ],
)
def test_a_bad_event_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_times_need_a_trace_with_times(read):
    with pytest.raises(InputError, match="has no times"):
        read("time,source,target,capacity\n2025-03-13 10:15,a,b,0\n", replace(TRAFFIC, times=None))


@pytest.mark.parametrize("when", [("slot", "1"), ("time", "2025-03-13 10:15")])
def test_a_mutated_file_gives_a_result_or_a_clear_error(read, when):
    rng, results = random.Random(0), 0
    for _ in range(300):
        mutant = list("{0},source,target,capacity\n{1},a,b,2.5G\n{1},c,,down\n".format(*when))
        for _ in range(rng.randint(1, 3)):
            mutant[rng.randrange(len(mutant))] = rng.choice(["", "9" * 30, "1e999", *'",;>*\n-.:#٣\0 '])
        with suppress(InputError):
            assert np.isfinite(by_slot(read("".join(mutant)))).all()
            results += 1
    assert 0 < results < 300


def test_a_file_without_rows_is_noted(read):
    events = read(BY_SLOT)
    assert (by_slot(events), events.notes) == ([UP] * 4, ("events.csv: there are no events in it.",))
