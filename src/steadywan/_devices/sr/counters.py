"""Demand from a Prometheus query of the policies' counters."""

import asyncio
import re
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from steadywan._base.errors import InputError
from steadywan._base.read_settings import ReadSettings
from steadywan._devices.live import Alarm
from steadywan._devices.sr.inventory import Demand
from steadywan._files.names_file import node_lookup
from steadywan._files.node_lookup import SKIPPED
from steadywan._files.notes import quoted
from steadywan._files.prometheus.client import TOKEN_VARIABLE, Prometheus
from steadywan._files.text.rates import in_mbit, parse_unit
from steadywan._model.arrays import Floats
from steadywan._model.tunnels import Tunnels

_QUERY_SECONDS = 10.0
_SELECTOR = re.compile(r"\s*[\w:]+\s*(\{[^{}]*\})?\s*")


class PolicyCounters:
    """A `DemandSource`. It measures nothing, and so nothing is optimised, unless `may_measure`."""

    def __init__(
        self,
        source: Demand,
        tunnels: Tunnels,
        names: dict[str, str],
        settings: ReadSettings,
        alarm: Alarm,
        may_measure: Callable[[], bool],
    ) -> None:
        network = tunnels.network
        self._source, self._alarm, self._may_measure = source, alarm, may_measure
        self._server = Prometheus(
            source.url, source.token_file, _QUERY_SECONDS, source.token_env or TOKEN_VARIABLE
        )
        aliases = {name: network.node_index[node] for name, node in names.items()}
        self._nodes = node_lookup(replace(network, aliases=aliases), settings, skipping=True)
        ends = zip(tunnels.source.tolist(), tunnels.target.tolist(), strict=True)
        self._flows: dict[tuple[int | None, ...], int] = {pair: flow for flow, pair in enumerate(ends)}

    async def measure(self) -> Floats:
        nothing = np.full(len(self._flows), np.nan)
        try:
            rates, stray = await asyncio.to_thread(self._rates)
        except InputError as error:
            self._alarm("demand", f"Demand cannot be measured, so the splits are frozen. {error}")
            return nothing
        self._alarm("demand", None)
        self._alarm("series", stray and f"The query has traffic that is not counted. {stray}")
        return rates if self._may_measure() else nothing

    def _rates(self) -> tuple[Floats, str | None]:
        """Each flow's Mbit/s, and a sentence on the first series that is no flow's."""
        source, rates, strays, found = self._source, np.full(len(self._flows), np.nan), [], set()
        labels, series = (source.source_label, source.target_label), self._server.instant(source.query).series
        if not series:
            raise InputError(
                "The query has no series. Check the collector, and that rate() spans two scrapes."
            )
        stale = self._stale()
        for each in series:
            if lacking := [label for label in labels if label not in each.labels]:
                raise InputError(
                    f"A series has no label {quoted(lacking[0])}. Set source_label and target_label."
                )
            names = tuple(each.labels[label] for label in labels)
            shown = " to ".join(map(quoted, names))
            ends = tuple(map(self._nodes.get, names))
            if (flow := self._flows.get(ends)) is None:
                strays += [shown] * bool(SKIPPED not in ends and each.values.any())
            elif flow in found or len(each.values) != 1:
                raise InputError(f"There are several values for {shown}. Add them up with sum by (...).")
            elif (
                names not in stale and each.seconds[0] >= time.time() - source.max_age and each.values[0] >= 0
            ):
                rates[flow] = each.values[0]
            found.add(flow)
        stray = (
            f"{min(strays)} is no flow of the state. Give its routers aliases, or narrow the query."
            if strays
            else None
        )
        if not (rates > 0).any():
            idle = (
                f"Every series is 0, not a number, or older than {source.max_age:g} s. Check the collector."
            )
            raise InputError(stray or idle)
        return in_mbit(rates, parse_unit(source.unit) or 1), stray

    def _stale(self) -> set[tuple[str | None, ...]]:
        """Prometheus repeats a plain metric's last sample for minutes, under the time of the query."""
        source = self._source
        if not _SELECTOR.fullmatch(source.query):
            return set()
        return {
            (each.labels.get(source.source_label), each.labels.get(source.target_label))
            for each in self._server.instant(f"timestamp({source.query})").series
            if (each.seconds - each.values > source.max_age).any()
        }
