"""Byte counters made from a trace, and a Prometheus on loopback that scrapes them."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from steadywan._base.errors import InputError
from steadywan._base.extras import import_extra
from steadywan._files.prometheus.client import Prometheus
from steadywan._lab.daemons import Daemons, find_program, free_port
from steadywan._lab.frr import loopback
from steadywan._model.arrays import Floats
from steadywan._model.traffic import Traffic

QUERY = "sum by (source, target) (rate(sr_policy_bytes_total[1s]))"


class MadeCounters:
    """As on a real router, a policy is known by its head end and its endpoint's address."""

    def __init__(self, cleanup: ExitStack, traffic: Traffic) -> None:
        client = import_extra("prometheus_client", "control", InputError)
        self._traffic, self._lock = traffic, threading.Lock()
        self._rates, self._bytes, self._at = (
            traffic.demand[0],
            np.zeros(len(traffic.source)),
            time.monotonic(),
        )
        registry = client.CollectorRegistry()
        registry.register(self)
        server, _ = client.start_http_server(0, "127.0.0.1", registry)
        cleanup.callback(server.server_close)
        cleanup.callback(server.shutdown)
        daemons, address = Daemons(cleanup, "prometheus"), f"127.0.0.1:{free_port()}"
        targets = [{"targets": [f"127.0.0.1:{server.server_port}"]}]
        job = {"job_name": "routers", "scrape_interval": "200ms", "static_configs": targets}
        (settings := daemons.folder / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))
        flags = [f"--config.file={settings}", f"--storage.tsdb.path={daemons.folder}/data"]
        daemons.start(
            "prometheus", [find_program("prometheus") or "", *flags, f"--web.listen-address={address}"]
        )
        self.url = f"http://{address}"
        daemons.wait_until("prometheus", self._has_rates)

    def set_rates(self, rates: Floats) -> None:
        self._count()
        self._rates = rates

    def collect(self) -> Iterator[Any]:
        from prometheus_client.core import CounterMetricFamily

        family = CounterMetricFamily("sr_policy_bytes", "Made from a trace.", labels=("source", "target"))
        for source, target, count in zip(
            self._traffic.source, self._traffic.target, self._count(), strict=True
        ):
            family.add_metric([loopback(int(source)), loopback(int(target))], count)
        yield family

    def _count(self) -> Floats:
        with self._lock:
            now = time.monotonic()
            self._bytes, self._at = self._bytes + self._rates * 125_000 * (now - self._at), now
            return self._bytes

    def _has_rates(self) -> bool:
        time.sleep(0.1)
        with suppress(InputError):
            return bool(Prometheus(self.url).instant(QUERY).series)
        return False
