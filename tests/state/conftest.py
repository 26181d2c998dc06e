import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from steadywan._files.text.csv_writing import write_csv, write_traffic
from tests.instances import random_network, random_traffic


class Site:
    """A small congested network with its files and its state, driven through the command."""

    def __init__(self, folder, cli):
        self.folder, self.cli = folder, cli
        self.state, self.links, self.trace = folder / "wan.db", folder / "links.csv", folder / "trace.csv"
        self.network = network = random_network(3)
        times = np.datetime64("2025-03-01T00:00:00") + np.arange(24) * np.timedelta64(900, "s")
        self.traffic = replace(random_traffic(3, network, slots=24, mean=35), times=times)
        names = np.array(network.nodes)
        rows = zip(names[network.source], names[network.target], network.capacity.tolist(), strict=True)
        write_csv(self.links, ("source", "target", "capacity"), rows)
        write_traffic(self.traffic, self.trace)

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def matrix(self, first, stop=None):
        rows, path = slice(first, stop or first + 1), self.folder / f"matrix-{first}-{stop}.csv"
        traffic = self.traffic
        write_traffic(replace(traffic, demand=traffic.demand[rows], times=traffic.times[rows]), path)
        return path

    def run(self, command, *arguments):
        done = self.cli(command, self.state, *arguments)
        assert done.code == 0, done.err
        return done

    def json(self, command, *arguments):
        return json.loads(self.run(command, *arguments, "--json").out)

    def init(self, *flags, history=6):
        return self.json(
            "init", self.links, *(["--history", self.matrix(0, history)] if history else []), *flags
        )

    def step(self, slot, *flags):
        return self.json("step", self.matrix(slot), *flags)

    def refusal(self, command, *arguments):
        """The message of a command that must exit 2 and leave the state's bytes as they are."""
        before = self.state.read_bytes() if self.state.exists() else None
        done = self.cli(command, self.state, *arguments)
        assert (done.code, done.out) == (2, "")
        assert (self.state.read_bytes() if self.state.exists() else None) == before
        return done.err

    def sql(self, statement):
        with closing(sqlite3.connect(self.state)) as database, database:
            return database.execute(statement).fetchall()

    @staticmethod
    def after(plan):
        shares = dict(plan["before"])
        for stage in plan["stages"]:
            shares |= stage["shares"]
        return {tunnel: share for tunnel, share in shares.items() if share}


@pytest.fixture
def site(tmp_path, cli):
    return Site(tmp_path, cli)
