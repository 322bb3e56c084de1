"""Who is served when: a schedule summed up by group."""

from dataclasses import dataclass

import numpy as np

from ocp.rollout.limits import Limits

_NOTICEABLE = 0.01  # of a group's waiting people, or of all first doses if those are fewer


@dataclass(frozen=True)
class Turn:
    group: str
    first_doses: float
    coverage: float  # of the whole group, earlier doses included
    days: tuple[int, int, int] | None  # by which 10%, half and 90% of its first doses are given
    interval_days: float | None  # the mean, for those who get a second dose


def national(limits: Limits, values: np.ndarray) -> np.ndarray:
    """Sums the last axis, of dose groups, over the regions."""
    return values.reshape(*values.shape[:-1], -1, len(limits.scenario.dose_groups.labels)).sum(axis=-2)


def turns(limits: Limits, doses: np.ndarray) -> list[Turn]:
    """Groups by the day on which their turn begins, and then by how soon and how fully they are served."""
    groups, first = limits.scenario.dose_groups, limits.first_day
    running = national(limits, doses).cumsum(axis=0)
    planned = running[first:, 0] - (running[first - 1, 0] if first else 0)
    waiting = national(limits, limits.willing) - (running[first - 1, 0] if first else 0)
    people, before = national(limits, groups.population), national(limits, limits.before)
    served = planned[-1] > _NOTICEABLE * np.minimum(np.maximum(waiting, 0.01 * people), planned[-1].sum())
    begins = (planned < np.minimum(0.1 * waiting, 0.05 * planned[-1].sum())).sum(axis=0)
    found = []
    for g in np.lexsort((-planned.sum(axis=0) / waiting.clip(1), begins, ~served)):
        marks = first + np.searchsorted(planned[:, g], planned[-1, g] * np.array([0.1, 0.5, 0.9]))
        interval = None
        paired = running[-1, -1, g] - (before[0, g] - before[-1, g])
        if running.shape[1] == 2 and paired > _NOTICEABLE * min(people[g], running[-1, 0].sum()):
            seconds = (running[:, 1, g] - (before[0, g] - before[1, g])).clip(0)
            interval = float((running[:, 0, g].clip(max=paired) - seconds).sum() / paired)
        found.append(
            Turn(
                groups.labels[g],
                float(planned[-1, g]),
                float((running[-1, 0, g] + before[0, g]) / max(people[g], 1e-9)),
                (int(marks[0]), int(marks[1]), int(marks[2])) if served[g] else None,
                interval,
            )
        )
    return found
