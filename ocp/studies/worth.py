"""What more supply and more uptake are worth, from a solution's multipliers."""

from dataclasses import dataclass, field

import numpy as np

from ocp.optimize.solution import Sensitivity, Solution
from ocp.rollout.campaign import Campaign
from ocp.rollout.order import national

EXTRA_DOSES = 100_000


@dataclass(frozen=True)
class Worth:
    """Each is the fall in the objective."""

    supply: dict[int, float]  # for EXTRA_DOSES more, by the week's first day; NaN where no dose is planned
    uptake: dict[str, float]  # for one point more, in the groups that have hesitancy to lose
    exhausted: list[str]  # groups with full uptake in which everyone gets a dose
    solved_again: dict[str, float] = field(default_factory=dict)
    explained: bool = False


def _daily_prices(found: Sensitivity) -> np.ndarray:
    """The gain from one more visit's doses arriving on each day."""
    space = found.space
    prices = np.where(space.profile > 0, 0.0, np.nan)
    for block in space.blocks:
        if block.limit.name != "supply":
            continue
        rows = found.limit_prices[block.first : block.first + len(block.days)].clip(0)
        if block.limit.running:  # a dose in stock eases every later row, which the linked rows' multipliers sum
            prices = np.append(rows, 0)[np.searchsorted(block.days, np.arange(len(prices)))]
            prices[: space.limits.first_day] = np.nan
            continue
        for day, price in zip(block.days, rows):
            period = (space.period == space.period[day]) & (space.profile > 0)
            prices[period] = price * space.profile[day] / space.profile[period].sum()
    return prices


def marginal_worth(campaign: Campaign, solution: Solution) -> Worth | None:
    found, scenario, limits = solution.sensitivity, campaign.scenario, campaign.limits
    if found is None or solution.status != "optimal":
        return None
    prices = _daily_prices(found) * EXTRA_DOSES / campaign.system.at_once
    if scenario.pulsed:
        prices[~np.isin(np.arange(scenario.days), scenario["supply.stages"])] = np.nan
    weeks = {first: prices[first : first + 7] for first in range(0, scenario.days, 7)}
    supply = {first: float(np.nanmean(week)) if np.isfinite(week).any() else np.nan for first, week in weeks.items()}

    per_person = np.zeros(scenario.dose_groups.count)
    for block in found.space.blocks:
        if block.limit.name == "eligible and willing people":
            per_person[block.labels] = found.limit_prices[block.first : block.first + len(block.days)].clip(0)
    hesitancy = scenario["limits.hesitancy"]
    more = limits.willing_people((hesitancy - 0.01).clip(0)) - limits.willing
    gains, hesitant = national(limits, per_person * more), scenario.dose_groups.membership @ hesitancy > 0
    trajectory, labels = solution.rollout.trajectory, scenario.dose_groups.labels
    given = national(limits, solution.rollout.doses[:, 0].sum(axis=0))
    left = national(
        limits, np.minimum(trajectory.available[-1, 0], limits.willing - solution.rollout.doses[:, 0].sum(axis=0))
    )
    return Worth(
        supply,
        {label: float(gain) for label, gain, some in zip(labels, gains, hesitant) if some},
        [label for g, label in enumerate(labels) if not hesitant[g] and left[g] < 0.01 * given[g]],
    )
