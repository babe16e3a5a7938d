"""A thread pool whose results do not depend on the number of threads."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Callable, TypeVar

import numpy as np

from ..monitor import UNWATCHED, Monitor

T = TypeVar("T")
_POLL_SECONDS = 0.05
_QUEUED_PER_THREAD = 8
_per_caller = threading.local()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _pool(threads: int) -> ThreadPoolExecutor:
    """Each calling thread has its own pool, so a click never queues behind a long job.

    The key holds the process too: a forked child inherits the pool but none of its threads.
    """
    pools, key = vars(_per_caller), f"{os.getpid()} {threads}"
    if key not in pools:
        pools[key] = ThreadPoolExecutor(threads, "purc")
    pool: ThreadPoolExecutor = pools[key]
    return pool


def in_order(
    job: Callable[[int, np.ndarray], T], count: int, threads: int, monitor: Monitor = UNWATCHED
) -> Iterator[T]:
    """Yield ``job(0, stop)``, ``job(1, stop)``, … and report progress.

    ``stop[0]`` turns true when the results are no longer wanted. It is an array so that compiled
    code can read it.
    """
    stop = np.zeros(1, bool)
    pool = _pool(threads)
    queue: deque[Future[T]] = deque()
    try:
        for done in range(count):
            for index in range(done + len(queue), min(count, done + _QUEUED_PER_THREAD * threads)):
                queue.append(pool.submit(job, index, stop))
            while not wait([queue[0]], _POLL_SECONDS).done:
                monitor.check()
            monitor.report((done + 1) / count)
            yield queue.popleft().result()
    finally:
        stop[0] = True
        wait([future for future in queue if not future.cancel()])
