import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from steadywan import InputError, read_traffic
from steadywan._base.read_settings import ReadSettings
from steadywan._files.text.csv_writing import atomic_write, write_csv, write_traffic
from steadywan._files.text.table import read_table
from tests.files.formats import demands
from tests.instances import random_network, random_traffic

NAMES = (
    st.text("=+-@'\"#,;>\\ aé1", min_size=1, max_size=6).map(lambda name: " ".join(name.split())).filter(bool)
)


@given(st.lists(NAMES, min_size=1, max_size=8))
@example(["=1+1", "+x", "-x", "@x", "'=x", "# x", "-", "'", "Total"])
def test_names_stay_text_and_read_back(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    write_csv(path, ["source", "target"], ([name, name] for name in names))
    assert not any(
        cell.startswith(tuple("=+-@")) for row in csv.reader(path.read_text().splitlines()) for cell in row
    )
    assert [row["source"] for row in read_table(path, ReadSettings(), "source", "target")] == names


@given(st.lists(NAMES, min_size=3, max_size=3, unique=True), st.booleans())
def test_traffic_reads_back_exactly(tmp_path_factory, names, timed):
    network = replace(random_network(0, 3), nodes=tuple(names))
    times = np.datetime64("2024-01-01", "s") + 90 * np.arange(8) if timed else None
    traffic, path = (
        replace(random_traffic(0, network), times=times),
        tmp_path_factory.getbasetemp() / "out.csv",
    )
    write_traffic(traffic, path)
    back = read_traffic(path, network)
    assert (demands(back), back.notes) == (demands(traffic), ())
    assert np.array_equal(back.times, times)


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def rows():
        yield [1]
        raise KeyboardInterrupt

    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_csv(path, ["new"], rows())
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_place_that_cannot_be_written(tmp_path):
    with pytest.raises(InputError, match="cannot be written"), atomic_write(tmp_path):
        pass
