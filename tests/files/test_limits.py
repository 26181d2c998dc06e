import gzip
import io
import tarfile
import zipfile

import numpy as np
import pytest

from steadywan import InputError, read_network, read_traffic
from steadywan._files import limits
from tests.files import formats
from tests.files.formats import DEMAND, NETWORKS, TRACES, demands, saved

NETWORK = read_network(formats.graph())
ENTITIES = '<!DOCTYPE network [<!ENTITY a "aaaaaaaaaa"><!ENTITY b "&a;&a;&a;&a;&a;&a;">]>'


def test_the_limits_admit_ten_times_the_geant_archive_and_the_largest_case():
    matrices = 10 * 11_460
    assert matrices < limits.FILES
    assert matrices * 65_000 < limits.UNPACKED_BYTES  # as XML
    assert matrices * 462 * 20 < limits.FILE_BYTES  # as CSV with every digit
    assert max(matrices * 462, 754**2 * 288) < limits.CELLS
    assert limits.NODES > 10 * 754


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_refused(tmp_path, encoding):
    path = saved(tmp_path, formats.sndlib_xml(0).replace("?>", "?>" + ENTITIES).encode(encoding))
    parts = formats.unzipped(TRACES["wide xlsx"])
    parts["xl/worksheets/sheet1.xml"] = (ENTITIES + "<worksheet>&b;</worksheet>").encode(encoding)
    for source in (path, saved(tmp_path, formats.zipped(parts), "book")):
        with pytest.raises(InputError, match="XML entities"):
            read_network(source)
        with pytest.raises(InputError, match="XML entities"):
            read_traffic(source, NETWORK)


@pytest.mark.parametrize(
    "content",
    ["<a>" * 100_000, '{"a":' * 100_000, "[" * 99 + "]" * 99, "graph [ " * 100_000, "graph " + "{" * 100_000],
    ids=["XML", "JSON", "valid JSON", "GML", "DOT"],
)
def test_deep_nesting_is_refused(tmp_path, content):
    with pytest.raises(InputError, match="nested too deeply"):
        read_network(saved(tmp_path, content))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "sparse").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 2,048 MiB a file"):
        read_traffic(tmp_path / "sparse", NETWORK)
    with pytest.raises(InputError, match="limit is 256 MiB a file"):
        read_network(tmp_path / "sparse")


def test_claimed_sizes_are_refused_before_anything_is_built(tmp_path):
    member, array = tarfile.TarInfo("matrix"), io.BytesIO()
    member.size = 2**32
    np.lib.format.write_array_header_1_0(
        array, {"descr": "<f8", "fortran_order": False, "shape": (10**12, 4, 4)}
    )
    for content in (gzip.compress(member.tobuf()), array.getvalue()):
        with pytest.raises(InputError, match="too large"):
            read_traffic(saved(tmp_path, content), NETWORK)


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: formats.zipped({"a": text}),
        lambda text: formats.tgz({"a": text}),
    ],
)
def test_what_unpacks_out_of_all_proportion_is_refused(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "STRUCTURED_BYTES", limits.MIB)
    with pytest.raises(InputError, match="500 times its packed size"):
        read_traffic(saved(tmp_path, pack("0" * 4 * limits.MIB)), NETWORK)


@pytest.mark.parametrize(
    ("limit", "kind"),
    [
        *(("CELLS", kind) for kind in TRACES),
        ("FILES", "zip of TOTEM"),
        ("FILES", "tgz of SNDlib native"),
        ("UNPACKED_BYTES", "tgz of SNDlib native"),
        ("SHEET_CELLS", "wide xlsx"),
        ("LINE_BYTES", "wide CSV"),
        ("LINE_BYTES", "flat"),
        ("COLUMNS", "wide CSV"),
    ],
)
def test_traffic_past_a_limit(tmp_path, monkeypatch, limit, kind):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="too large: the limit is"):
        read_traffic(saved(tmp_path, TRACES[kind]), NETWORK)


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.parametrize("limit", ["NODES", "LINKS"])
def test_a_network_past_a_limit(tmp_path, monkeypatch, limit, kind):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=f"the limit is 3 {limit.lower()}"):
        read_network(saved(tmp_path, NETWORKS[kind]))


def test_archives_that_cannot_be_bounded_are_refused(tmp_path):
    with pytest.raises(InputError, match="nested in archives"):
        read_traffic(saved(tmp_path, formats.zipped({"inner": TRACES["zip of TOTEM"]})), NETWORK)
    with pytest.raises(InputError, match="unusual compression"):
        read_traffic(saved(tmp_path, formats.zipped({"a": "0"}, zipfile.ZIP_BZIP2)), NETWORK)


def test_nothing_in_an_archive_reaches_the_disk(tmp_path, monkeypatch):
    (tmp_path / "inside").mkdir()
    monkeypatch.chdir(tmp_path / "inside")
    names = ("../up.xml", str(tmp_path / "absolute.xml"), "here.xml")
    path = saved(tmp_path, formats.tgz({name: formats.sndlib_xml(slot) for slot, name in enumerate(names)}))
    assert demands(read_traffic(path, NETWORK)) == DEMAND
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["file", "inside"]
