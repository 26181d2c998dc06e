"""Running jobs in local processes. Each process has its own pipe, so that one's death spoils no other."""

import multiprocessing
import os
import signal
import threading
from collections import Counter, deque
from collections.abc import Generator, Mapping
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from steadywan._base import progress
from steadywan._base.compiling import on_first_compile, say_compiling
from steadywan._base.cores import usable_cores
from steadywan._study.sweep.job import Inputs, Job, Result, run_job

_ATTEMPTS = 2


def run_locally(
    jobs: Mapping[str, tuple[Job, Inputs]], workers: int | None
) -> Generator[tuple[str, Result], None, None]:
    """Each job's key and result, as it finishes."""
    context = multiprocessing.get_context("spawn")
    waiting, deaths = deque(jobs), Counter[str]()
    processes: dict[Any, Any] = {}  # by pipe
    running: dict[Any, str] = {}
    watched = progress.display.get() is not None
    try:
        while waiting or running:
            while len(processes) < min(workers or usable_cores(), len(waiting) + len(running)):
                ours, theirs = context.Pipe()
                process = context.Process(target=_serve, args=(theirs, watched and not processes))
                process.start()
                processes[ours] = process
                theirs.close()
            for pipe in [pipe for pipe in processes if pipe not in running][: len(waiting)]:
                running[pipe] = waiting.popleft()
                with suppress(OSError):  # a death shows below, as the end of the pipe
                    pipe.send(jobs[running[pipe]])
            for pipe in list[Any](wait(list(running))):
                key = running.pop(pipe)
                try:
                    result = pipe.recv()
                except (EOFError, OSError):
                    status = _end(processes.pop(pipe), pipe)
                    deaths[key] += 1
                    if deaths[key] < _ATTEMPTS:
                        waiting.append(key)
                        continue
                    result = {"error": f"Its process died twice (status {status}). Try fewer --workers."}
                yield key, result
    finally:
        for pipe, process in processes.items():
            _end(process, pipe)


def _serve(pipe: Connection, speaks_for_all: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers itself
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError), on_first_compile(say_compiling) if speaks_for_all else nullcontext():
        while True:
            pipe.send(run_job(*pipe.recv()))


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _end(process: Any, pipe: Connection) -> int:
    process.kill()
    process.join()
    pipe.close()
    return process.exitcode
