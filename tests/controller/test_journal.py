import asyncio
from contextlib import closing

import numpy as np

from benchmarks.live_faults import reader
from steadywan._controller.books import Books
from steadywan._controller.journal import Journal
from steadywan._controller.planner import Request, solve
from steadywan._state.create import create_state
from steadywan._state.state import open_state
from tests.instances import random_network


def run_steps(books, demands):
    for demand in demands:
        measured = np.full(books.plan.tunnels.flow_count, float(demand))
        request = Request(
            past=books.past(), measured=measured, seconds=60, capacity=books.capacity(), away=frozenset()
        )
        books.commit(solve(request).decision)
        for phase in range(len(books.plan.stages) + 2):
            books.record(phase)


def assert_stored(books, matrices):
    with open_state(books.path, read_only=True) as state:
        assert (state.plan.number, state.finished) == (books.plan.number, True)
        assert np.array_equal(state.installed.table, books.installed.table)
        assert [matrix[0] for matrix in state.past().matrices()] == matrices
        assert state.past().memory == books.past().memory


def test_all_that_a_reader_held_up_is_written_once_it_has_gone(tmp_path):
    create_state(path := tmp_path / "state.db", random_network(3), algorithm="sol", forecast="last")
    alarms = {}

    async def run():
        watching = asyncio.create_task(journal.watch(alarms.__setitem__))
        with reader(path):
            run_steps(books, [10, 30, 15])
            while not alarms.get("state"):
                await asyncio.sleep(0.05)
            with open_state(path, read_only=True) as state:  # other readers are not kept out
                assert state.plan.number == 0
        assert await journal.written(60)
        while alarms["state"]:
            await asyncio.sleep(0.05)
        watching.cancel()

    with closing(Journal(path)) as journal:
        books = Books(path, journal)
        asyncio.run(asyncio.wait_for(run(), 120))
    assert_stored(books, [10, 30, 15])


def test_the_plans_of_a_forerunner_that_kept_the_lock_give_way(tmp_path):
    create_state(path := tmp_path / "state.db", random_network(3), algorithm="sol", forecast="last")
    with closing(Journal(path)) as journal:
        with open_state(path) as forerunner:
            books = Books(path, journal)
            run_steps(books, [10])
            for _ in range(2):
                forerunner.commit(forerunner.decide(np.ones(forerunner.tunnels.flow_count)), applied=True)
        assert asyncio.run(journal.written(60))
    assert_stored(books, [10])
