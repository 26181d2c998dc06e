"""A real Prometheus on loopback."""

import json
import shutil
import socket
import subprocess
import time
from urllib.request import ProxyHandler, build_opener

import pytest


@pytest.fixture(scope="module")
def start_prometheus(tmp_path_factory):
    """`start(history, scrape, flags)` gives the address of a new server, which ends with the module.

    `history` is {'name{label="x"}': [(seconds, value), ...]}. `scrape` lists host:port, read every 200 ms.
    """
    if not (shutil.which("prometheus") and shutil.which("promtool")):
        pytest.skip("Prometheus is absent: install the package prometheus")
    servers = []

    def start(history=None, scrape=(), flags=()):
        folder = tmp_path_factory.mktemp("prometheus")
        if history:
            lines = (f"{name} {value} {at}\n" for name in sorted(history) for at, value in history[name])
            (folder / "history").write_text("".join(lines) + "# EOF\n")
            load = "promtool tsdb create-blocks-from --max-block-duration=1000h openmetrics history data"
            subprocess.run(load.split(), cwd=folder, check=True, capture_output=True)
        job = {"job_name": "test", "scrape_interval": "200ms", "static_configs": [{"targets": list(scrape)}]}
        (folder / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
        with socket.create_server(("127.0.0.1", 0)) as probe:
            address = f"127.0.0.1:{probe.getsockname()[1]}"
        command = ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data", *flags]
        command += [f"--web.listen-address={address}", "--storage.tsdb.retention.time=100y"]
        with (folder / "log").open("w") as log:
            servers.append(subprocess.Popen(command, cwd=folder, stderr=log))
        deadline = time.monotonic() + 120
        while not _is_ready(address):
            assert servers[-1].poll() is None, (folder / "log").read_text()
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return f"http://{address}"

    yield start
    for server in servers:
        server.kill()
        server.wait()


def _is_ready(address):
    try:
        build_opener(ProxyHandler({})).open(f"http://{address}/-/ready", timeout=10).close()
    except OSError:
        return False
    return True
