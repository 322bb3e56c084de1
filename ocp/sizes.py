"""The largest inputs that are accepted. Beyond them, refusal is quick and cheap."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ocp.errors import InputError
from ocp.messages import Message

TRIM = "Keep only the rows and columns you need."
MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_TABLE_ROWS = 1_000_000
MAX_TABLE_COLUMNS = 16_384
MAX_TABLE_CELLS = 10_000_000
MAX_STRATA = 20_000
MAX_COMPETING_SETS = 200
MAX_DAYS = 3_660
MAX_STEPS_A_DAY = 1_440
MAX_STRATUM_DAYS = 20_000_000
MAX_STATE_STEPS = 2_000_000_000
MAX_STATE_DAYS = 100_000_000  # where every day's state is kept: for a solve's adjoint, and a fit
MOST_DAILY_ROWS = 100_000  # strata times days: a run with more writes its daily tables in brief
MAX_SWEEP_CELLS = 10_000
MAX_CROSSED_CELLS = 1_000
MAX_SAMPLES = 100_000
MAX_RUNS = 100_000
MAX_FIT_DRAWS = 10_000
_OWN_FILES = 50  # times the limits on a file: enough for the schedule of the largest run
_allowance = ContextVar("allowance", default=1)


@contextmanager
def of_own_file(is_own: bool = True) -> Iterator[None]:
    """Within it a file is read that `ocp` wrote, and must open again however large its run was."""
    token = _allowance.set(_OWN_FILES if is_own else 1)
    try:
        yield
    finally:
        _allowance.reset(token)


def require_at_most(count: int, limit: int, what: str, remedy: str) -> None:
    limit *= _allowance.get()
    if count > limit:
        raise InputError(Message("above-limit", what=what, count=count, limit=limit, remedy=remedy))
