"""How many cores a computation uses, and how it spreads over them."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Answer = TypeVar("Answer")
_single = ContextVar("single", default=False)
_algebra_is_serial = ContextVar("algebra_is_serial", default=False)


def cores() -> int:
    """One inside `one_thread`; else OCP_THREADS, or all that the machine allows."""
    if _single.get():
        return 1
    machine = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    chosen = os.environ.get("OCP_THREADS", "")
    return int(chosen) if chosen.isdecimal() and int(chosen) else machine


@contextmanager
def serial_algebra() -> Iterator[None]:
    """Holds linear algebra to one thread. That is for the whole process, so threads within it leave it alone."""
    if _algebra_is_serial.get():
        yield
        return
    token = _algebra_is_serial.set(True)
    try:
        with threadpool_limits(1):
            yield
    finally:
        _algebra_is_serial.reset(token)


@contextmanager
def one_thread() -> Iterator[None]:
    """For a worker that has one core to itself. Linear algebra is held to it too."""
    token = _single.set(True)
    try:
        with serial_algebra():
            yield
    finally:
        _single.reset(token)


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """CasADi and HiGHS release the interpreter's lock, so threads do run side by side."""
    listed = list(items)
    if len(listed) < 2 or cores() == 1:
        return [work(item) for item in listed]
    pool = ThreadPoolExecutor(cores())
    context = copy_context()
    if len(listed) >= cores():  # every core is busy, so threads within these would only get in the way
        context.run(_single.set, True)
    try:
        return list(pool.map(lambda item: context.copy().run(work, item), listed))
    finally:
        pool.shutdown(cancel_futures=True)
