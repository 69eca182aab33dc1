"""Timing several jobs in turns, so that whatever else the computer does falls on all of them alike."""

import sys
import time
from collections.abc import Callable, Mapping

Jobs = Mapping[str, Callable[[], object]]
Clock = Callable[[], float]

WALL = time.perf_counter
PROCESSOR = WALL if sys.platform == "win32" else time.process_time  # Windows counts that in steps of 16 ms.


def in_turns(jobs: Jobs, rounds: int, calls: int = 1, clock: Clock = WALL) -> dict[str, list[float]]:
    """Each job's seconds a call, in each round of `calls`. A first round, for warming up, is left out."""
    taken: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            began = clock()
            for _ in range(calls):
                job()
            taken[name].append((clock() - began) / calls)
    return {name: each[1:] for name, each in taken.items()}


def best(jobs: Jobs, rounds: int, calls: int = 1, clock: Clock = PROCESSOR) -> dict[str, float]:
    """Each job's seconds a call in its quickest round."""
    return {name: min(each) for name, each in in_turns(jobs, rounds, calls, clock).items()}
