"""Timing and memory for benchmarks, and their results as Markdown."""

import resource
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from multiprocessing import get_context


def seconds(work, repeats=1):
    """The median wall time of `work()`."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def in_own_process(function, *arguments):
    """`function(*arguments)` run in a fresh process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
        return pool.submit(_with_peak_memory, function, arguments).result()


def print_table(header, rows):
    for row in chain((header, ["---"] * len(header)), rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def _with_peak_memory(function, arguments):
    result = function(*arguments)
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
