"""What more supply and more uptake are worth, to first order.

Where two limits bind at once their multipliers are not unique, and one alone may promise a gain that the
other forbids. So each price is taken with its limit eased a little, which gives what easing really gains.
"""

from dataclasses import dataclass, field

import numpy as np

from ocp.errors import SolverError, warn
from ocp.optimize.linear import Stepper
from ocp.optimize.solution import Sensitivity, Solution
from ocp.optimize.space import DoseSpace
from ocp.rollout.campaign import Campaign
from ocp.rollout.limits import Kind, Limits
from ocp.rollout.order import national

_USUAL_EXTRA_DOSES = 100_000
_EASING = 1e-4  # of a day's supply


@dataclass(frozen=True)
class Worth:
    """Each is the fall in the objective."""

    supply: dict[int, float]  # for one more dose, by the week's first day; NaN where no dose is planned
    uptake: dict[str, float]  # for one point more, in the groups that have hesitancy to lose
    exhausted: list[str]  # groups with full uptake in which everyone gets a dose
    told_doses: int  # a number of extra doses that is small beside a week's supply
    tabled_doses: int  # the same in a place of under 100,000 people, and else 100,000
    solved_again: dict[str, float] = field(default_factory=dict)
    explained: bool = False


class _Pricing:
    def __init__(self, found: Sensitivity) -> None:
        self._found, self.space = found, found.problem.space
        self._stepper = Stepper(self.space)
        self._prices = self._stepper.best(found.linear).limit_prices

    def gain(self, eased: np.ndarray) -> float:
        """From adding these visits to the space's rows."""
        eased, prices = eased / self.space.unit, self._prices
        if prices @ eased <= 0:  # easing never gains more than any one set of multipliers promises
            return 0.0
        prices = self._stepper.best(self._found.linear, eased=_EASING * eased / eased.max()).limit_prices
        return max(float(prices @ eased), 0.0) * self._found.problem.scale / 100


def _rows_for_supply(space: DoseSpace, extra: np.ndarray) -> np.ndarray:
    """What visits' doses that arrive on each day add to the space's rows."""
    limits, eased = space.limits, np.zeros(len(space.lower))
    step = _EASING * space.unit
    sooner = (limits.soonest(limits.arrivals + step * extra) - limits.soonest(limits.arrivals)) / step
    usable = np.bincount(space.period, np.where(sooner > 1e-6, sooner, 0))
    share = usable / np.bincount(space.period, space.profile).clip(1e-300)
    for block in space.blocks:
        rows = slice(block.first, block.first + len(block.days))
        if limits.stock and block.limit.kind is Kind.SUPPLY:  # each chained row holds what is new since the last
            eased[rows] = np.diff(extra.cumsum()[block.days], prepend=0)
        elif block.limit.kind in (Kind.SUPPLY, Kind.DAILY_CAPACITY):
            # The period's doses grow on the days with capacity to spare, whichever day its rows were written for.
            eased[rows] = share[space.period[block.days]] * space.profile[block.days]
    return eased


def _supply_values(pricing: _Pricing) -> dict[int, float]:
    space = pricing.space
    limits, days = space.limits, np.arange(len(space.profile))
    open_days = space.profile > 0
    if limits.stock and not limits.scenario.pulsed:
        open_days = days >= limits.first_day
    values = {}
    for first in range(0, limits.scenario.days, 7):
        week = open_days & (days >= first) & (days < min(first + 7, limits.scenario.days))
        visits = week / max(week.sum(), 1) / limits.system.at_once
        values[first] = pricing.gain(_rows_for_supply(space, visits)) if week.any() else np.nan
    return values


def _uptake_values(pricing: _Pricing) -> dict[str, float]:
    space = pricing.space
    limits, groups = space.limits, space.limits.scenario.dose_groups
    hesitancy = limits.scenario.limits.hesitancy
    more = limits.willing_people((hesitancy - 0.01).clip(0)) - limits.willing
    values = {}
    for index in np.flatnonzero(groups.membership @ hesitancy):
        eased = np.zeros(len(space.lower))
        for block in space.blocks:
            if block.limit.kind is Kind.WILLING:
                own = block.labels % len(groups.labels) == index
                eased[block.first : block.first + len(block.days)] = own * more[block.labels]
        values[groups.labels[index]] = pricing.gain(eased)
    return values


def _small_beside_the_supply(limits: Limits) -> int:
    """The largest power of ten within an ordinary week's supply."""
    weeks = np.add.reduceat(limits.arrivals, np.arange(0, len(limits.arrivals), 7)) * limits.system.at_once
    usual = np.median(weeks[weeks > 0]) if weeks.any() else 1
    return min(10 ** int(np.log10(max(usual, 1)) + 1e-9), _USUAL_EXTRA_DOSES)


def marginal_worth(campaign: Campaign, solution: Solution) -> Worth | None:
    found, scenario, limits = solution.sensitivity, campaign.scenario, campaign.limits
    if found is None or solution.status != "optimal":
        return None
    try:
        pricing = _Pricing(found)
        supply, uptake = _supply_values(pricing), _uptake_values(pricing)
    except SolverError as error:
        warn(f"The value of more supply could not be worked out: {error}.")
        return None
    given = solution.rollout.doses[:, 0].sum(axis=0)
    left = national(limits, np.minimum(solution.rollout.trajectory.available[-1, 0], limits.first_dose_cap - given))
    empty = left < 0.01 * national(limits, given)
    exhausted = [label for label, out in zip(scenario.dose_groups.labels, empty) if out and label not in uptake]
    told = _small_beside_the_supply(limits)
    tabled = told if scenario.strata.population.sum() < _USUAL_EXTRA_DOSES else _USUAL_EXTRA_DOSES
    return Worth(supply, uptake, exhausted, told, tabled)
