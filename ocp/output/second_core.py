"""Writes some of a folder's files on a second core. Drawing holds the interpreter's lock, so threads cannot."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

_allowed = False


def allow() -> None:
    """Only the command line does this: it knows that no other thread is at work, as a fork requires."""
    global _allowed
    _allowed = sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


@contextmanager
def meanwhile(jobs: Sequence[Callable[[], object]]) -> Iterator[None]:
    """Runs the jobs in a fork during the block. If that fails, they run here, where errors can be seen."""
    global _allowed
    child = os.fork() if _allowed and jobs else None
    if child == 0:
        _allowed, status = False, 1
        try:
            for job in jobs:
                job()
            status = 0
        finally:
            os._exit(status)
    try:
        yield
    finally:
        done = child is not None and os.waitpid(child, 0)[1] == 0
    for job in () if done else jobs:
        job()


def share(jobs: Sequence[Callable[[], object]]) -> None:
    with meanwhile(jobs[1::2]):
        for job in jobs[::2]:
            job()
