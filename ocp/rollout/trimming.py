"""Takes doses out of a plan: those beyond the supply, and those that would find nobody."""

import numpy as np

from ocp.rollout.limits import Kind, Limits

_PASSES = 4
_FEW = 2e-4  # of all doses


def within_supply(limits: Limits, plan: np.ndarray) -> np.ndarray:
    """A solver keeps the supply to nine digits, which is not to the dose where millions are given."""
    totals, kept = plan.sum(axis=(1, 2)), np.ones(len(plan))
    stock, left = 0.0, limits.total
    for day, total in enumerate(totals):
        stock = stock * limits.stock + limits.arrivals[day]
        most = max(min(stock, limits.capacity[day], left), 0)
        if day >= limits.first_day and total > most:
            kept[day], total = most / total, most
        stock, left = max(stock - total, 0), left - total
    return plan * kept[:, None, None]


def without_doses_for_nobody(limits: Limits, plan: np.ndarray) -> np.ndarray:
    """No day gets more doses than planned. Second doses stay within the intervals of the first that remain."""
    first_day, trimmed = limits.first_day, plan.copy()
    # Within a step the pool shrinks as it is served, so fewer doses can again be a few too many.
    for _ in range(_PASSES):
        delivered = limits.system.run(trimmed).delivered
        missed = (trimmed - delivered)[first_day:, 0].sum()
        trimmed[first_day:] = np.minimum(trimmed, delivered)[first_day:]
        if missed < _FEW * plan.sum():
            break
    if plan.shape[1] == 1:
        return trimmed
    first_doses_only = trimmed * np.array([[1], [0]])
    rooms = {limit.kind: limit.bound - limit.usage(first_doses_only) for limit in limits.all}
    ready = rooms[Kind.SHORTEST_INTERVAL]
    owed = -rooms.get(Kind.LONGEST_INTERVAL, np.zeros_like(ready))
    # What must have been given by each day, if the later days give no more than planned.
    planned = plan[:, 1].cumsum(axis=0)
    needed = planned + np.maximum.accumulate((owed - planned)[::-1])[::-1]
    given = plan[:first_day, 1].sum(axis=0)
    for day in range(first_day, len(plan)):
        wanted = np.maximum(np.minimum(trimmed[day, 1], ready[day] - given), needed[day] - given)
        trimmed[day, 1] = wanted.clip(0, plan[day, 1])
        given = given + trimmed[day, 1]
    return trimmed
