import hashlib
import io
import json
import tarfile
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from steadywan._inputs import datasets as download
from steadywan._inputs.datasets import DATASETS

NODES = "NODES (\n  a ( 0 0 )\n  b ( 1 0 )\n)\n"
HEAD = "?SNDlib native format; type: network; version: 1.0\n"


def network(modules):
    return f"{HEAD}{NODES}LINKS (\n  L ( a b ) 0.00 0.00 0.00 0.00 ( {modules} )\n)\nDEMANDS (\n)\n".encode()


def archive():
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as tar:
        for time, rate in (("1515", 20), ("1500", 10)):
            meta = f"META (\n  granularity = 15min\n  time = 20050504-{time}\n  unit = MBITPERSEC\n)\n"
            text = f"{HEAD}{meta}{NODES}LINKS (\n)\nDEMANDS (\n  a_b ( a b ) 1 {rate} UNLIMITED\n)\n".encode()
            entry = tarfile.TarInfo(f"trace/demandMatrix-test-15min-20050504-{time}.txt")
            entry.size = len(text)
            tar.addfile(entry, io.BytesIO(text))
    return packed.getvalue()


ARCHIVE = archive()
TRACE = f"/{DATASETS['geant'].archive}"


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        body = self.server.files.get(self.path)
        if body is None:
            self.send_error(404)
            return
        self.send_response(200)
        if length := self.server.lengths.get(self.path, len(body)):
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    monkeypatch.setenv("STEADYWAN_CACHE", str(tmp_path))
    with HTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.url, server.asked, server.lengths = f"http://127.0.0.1:{server.server_port}/", [], {}
        monkeypatch.setattr(download, "SNDLIB", server.url + "default")
        server.files = {
            "/sndlib-networks-native/geant.txt": network("100.00 1.00"),
            "/sndlib-networks-native/nobel-germany.txt": network("20.00 1.00 40.00 2.00"),
            **{f"/{dataset.archive}": ARCHIVE for dataset in DATASETS.values()},
        }
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def kept(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_compare_runs_on_what_was_fetched(cli, mirror):
    assert "steadywan fetch geant" in cli("compare", "geant").err
    run = cli("fetch", "geant", "--mirror", mirror.url)
    assert (run.code, "academic" in run.err, "compare geant" in run.out) == (0, True, True)
    summary = json.loads(cli("compare", "geant", "--algorithms", "shortest", "--json").out)
    assert summary["algorithms"]["shortest"]["total"] == 30
    assert json.loads(cli("check", "geant", "--json").out)["input"] == summary["input"]


def test_only_what_is_missing_or_damaged_is_fetched_again(mirror):
    files = download.fetch("geant", mirror.url)
    download.fetch("geant", mirror.url)
    assert len(mirror.asked) == 2
    files.traffic.write_bytes(ARCHIVE[:-9])
    download.fetch("geant", mirror.url)
    assert (mirror.asked[2:], files.traffic.read_bytes()) == ([TRACE], ARCHIVE)


@pytest.mark.parametrize(
    ("body", "length", "cause"),
    [
        (None, 0, "answered 404"),
        (ARCHIVE[:100], len(ARCHIVE), "broke off after 100"),
        (ARCHIVE[:100], 0, "not a whole .tgz"),
        (b"<html>Please log in</html>", 0, "not a whole .tgz"),
        (b"", 0, "is empty"),
        (ARCHIVE, download.MOST_BYTES + 1, "larger than"),
    ],
    ids=["missing", "cut", "cut unannounced", "web page", "empty", "huge"],
)
def test_a_bad_download_leaves_no_half_file(cli, mirror, tmp_path, body, length, cause):
    mirror.files[TRACE], mirror.lengths[TRACE] = body, length
    run = cli("fetch", "geant", "--mirror", mirror.url)
    assert run.code == 2
    assert cause in run.err
    assert kept(tmp_path) == ["geant.txt"]
    assert not download.is_fetched("geant")


def test_an_interruption_leaves_no_half_file(mirror, tmp_path, monkeypatch):
    def interrupted(blocks, *_):
        yield next(blocks)
        raise KeyboardInterrupt

    monkeypatch.setattr(download, "track", interrupted)
    with pytest.raises(KeyboardInterrupt):
        download.fetch("geant", mirror.url)
    assert kept(tmp_path) == []


def test_a_web_page_is_not_kept_as_the_network(cli, mirror, tmp_path):
    mirror.files["/sndlib-networks-native/geant.txt"] = b"<html>Moved</html>"
    assert "not an SNDlib network" in cli("fetch", "geant", "--mirror", mirror.url).err
    assert kept(tmp_path) == []


def test_a_known_checksum_is_held_to(cli, mirror, monkeypatch):
    assert "checksum" in cli("fetch", "nobel-germany", "--mirror", mirror.url).err
    assert not download.is_fetched("nobel-germany")
    ours = replace(DATASETS["nobel-germany"], sha256=hashlib.sha256(ARCHIVE).hexdigest())
    monkeypatch.setitem(DATASETS, "nobel-germany", ours)
    assert "--capacity" in cli("fetch", "nobel-germany", "--mirror", mirror.url).out
    assert "--capacity" in cli("compare", "nobel-germany").err


def test_a_wrong_name_or_address_is_refused_before_any_request(cli, mirror):
    assert "Did you mean 'geant'" in cli("fetch", "gaent", "--mirror", mirror.url).err
    assert "http://" in cli("fetch", "geant", "--mirror", mirror.url.removeprefix("http://")).err
    assert mirror.asked == []
