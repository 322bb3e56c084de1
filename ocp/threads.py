"""How many cores a computation uses, and how it spreads over them."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_single = ContextVar("single", default=False)


def cores() -> int:
    """One inside `one_thread`; else OCP_THREADS, or all that the machine allows."""
    if _single.get():
        return 1
    machine = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    chosen = os.environ.get("OCP_THREADS", "")
    return int(chosen) if chosen.isdecimal() and int(chosen) else machine


@contextmanager
def one_thread() -> Iterator[None]:
    """For a worker that has one core to itself. Linear algebra is held to it too."""
    token = _single.set(True)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _single.reset(token)


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """CasADi and HiGHS release the interpreter's lock, so threads do run side by side."""
    listed = list(items)
    if len(listed) < 2 or cores() == 1:
        return [work(item) for item in listed]
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(work, listed))
    finally:
        pool.shutdown(cancel_futures=True)
