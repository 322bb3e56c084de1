"""Which of a schedule's choices matter, found by simulating it without each of them."""

from dataclasses import dataclass, field

import numpy as np

from ocp.optimize.goal import Goal
from ocp.rollout.campaign import Campaign, Rollout
from ocp.rollout.order import Turn, national, turns
from ocp.rollout.rules import Rule, Today, interval_choices, play, pro_rata
from ocp.stakes import NOTICEABLE
from ocp.studies.horizon import noticeable


@dataclass(frozen=True)
class Intervals:
    usual_days: int | None  # None if it hardly matters
    exceptions: dict[str, int] = field(default_factory=dict)  # by group


@dataclass(frozen=True)
class Priorities:
    """Leaving out any one of these changes the objective by `threshold` or more, or breaks a limit or a cap."""

    threshold: float
    tiers: list[list[str]]  # in the order of service; the order within each hardly matters
    last_tier_served: bool
    regions_matter: bool
    intervals: Intervals | None  # None without second doses


@dataclass(frozen=True, eq=False)
class _Trials:
    """Variations of one schedule."""

    campaign: Campaign
    goal: Goal
    rollout: Rollout

    def value(self, doses: np.ndarray) -> float:
        """Infinite if they break a limit, or noticeably a cap."""
        limits, trajectory = self.campaign.limits, self.campaign.system.run(doses)
        over = any(
            trajectory.outcomes[name] > cap + NOTICEABLE * self.campaign.stake(name)
            for name, cap in self.goal.caps.items()
        )
        broken = any(breach.last_day >= limits.first_day for breach in limits.breaches(doses, trajectory, rounded=True))
        return np.inf if over or broken else self.goal.value(trajectory.outcomes)

    @property
    def waiting(self) -> np.ndarray:
        limits = self.campaign.limits
        return (limits.willing - limits.past[:, 0].sum(axis=0)).clip(0)

    def pooled(self, pool_of: np.ndarray) -> np.ndarray:
        """Each day's doses to the dose groups of one pool, shared by their waiting people instead."""
        limits, doses = self.campaign.limits, self.rollout.doses
        kept = limits.past.copy()
        if doses.shape[1] == 2:  # second doses that the past owes belong to their own groups
            had = limits.before + limits.past.sum(axis=0)
            owed = np.minimum((doses - kept)[:, 1].cumsum(axis=0), (had[0] - had[1]).clip(0))
            kept[:, 1] += np.diff(owed, axis=0, prepend=0)
        members = pool_of[:, None] == np.arange(pool_of.max() + 1)
        shares = self.waiting / (self.waiting @ members)[pool_of].clip(1e-300)
        return kept + ((doses - kept) @ members)[:, :, pool_of] * shares

    def in_same_order(self) -> Rule:
        """A rule that gives first doses in the schedule's own sequence, at whatever pace is left for them."""
        first = self.rollout.doses[self.campaign.limits.first_day :, 0]
        sequence = np.vstack([0 * first[0], first.cumsum(axis=0)])
        totals, given = sequence.sum(axis=1), np.zeros(first.shape[1])

        def rule(today: Today) -> None:
            nonlocal given
            day, part = divmod(np.interp(given.sum() + today.doses, totals, np.arange(len(totals))), 1)
            due = (1 - part) * sequence[int(day)] + part * sequence[min(int(day) + 1, len(first))]
            today.give(today.spread(np.minimum((due - given).clip(0).reshape(today.waiting.shape), today.waiting)))
            if given.sum() + today.given.sum() + today.doses > totals[-1]:
                pro_rata(today)
            given = given + today.given.ravel()

        return rule

    def with_intervals(self, days: np.ndarray | int) -> float:
        """`days` is one interval, or one for each group."""
        scenario = self.campaign.scenario
        by_group = np.tile(np.broadcast_to(days, len(scenario.dose_groups.labels)), len(scenario.strata.regions))
        return self.value(play(self.campaign.limits, self.in_same_order(), by_group))


def _tiers(trials: _Trials, order: list[int], threshold: float) -> list[list[int]]:
    """From the last group to the first, each joins the tier after it if that costs too little to notice."""
    scenario = trials.campaign.scenario
    count = len(scenario.dose_groups.labels)
    regions = count * np.arange(len(scenario.strata.regions))[:, None]
    tier_of, value = np.arange(count), trials.goal.value(trials.rollout.outcomes)
    for group, following in reversed(list(zip(order, order[1:]))):
        joined = np.where(np.arange(count) == group, tier_of[following], tier_of)
        if (trial := trials.value(trials.pooled((regions + joined).ravel()))) < value + threshold:
            tier_of, value = joined, trial
    return [[group for group in order if tier_of[group] == tier] for tier in dict.fromkeys(tier_of[order])]


def _intervals(trials: _Trials, order: list[Turn], threshold: float) -> Intervals:
    """The best single interval, and the groups that gain from keeping their own."""
    labels, choices = trials.campaign.scenario.dose_groups.labels, interval_choices(trials.campaign.system)
    own = {turn.group: round(turn.interval_days) for turn in order if turn.interval_days}
    tried = {choices[0], choices[-1]}
    if own:
        doses = [turn.first_doses + 1 for turn in order if turn.interval_days]
        tried.add(int(np.clip(round(np.average(list(own.values()), weights=doses)), choices[0], choices[-1])))
    values = {days: trials.with_intervals(days) for days in sorted(tried)}
    usual, optimum = min(values, key=values.__getitem__), trials.goal.value(trials.rollout.outcomes)
    if values[usual] == np.inf:  # no plain rule keeps the limits, so the schedule's own intervals all matter
        return Intervals(None, own)
    exceptions = {}
    if values[usual] >= optimum + threshold:
        for group, days in own.items():
            alone = np.where(np.array(labels) == group, days, usual)
            if abs(days - usual) >= 7 and trials.with_intervals(alone) <= values[usual] - threshold:
                exceptions[group] = days
    matters = bool(exceptions) or max(values.values()) >= values[usual] + threshold
    return Intervals(usual if matters else None, exceptions)


def priorities(campaign: Campaign, goal: Goal, rollout: Rollout) -> Priorities:
    trials, labels = _Trials(campaign, goal, rollout), campaign.scenario.dose_groups.labels
    value, regions = goal.value(rollout.outcomes), len(campaign.scenario.strata.regions)
    threshold = noticeable(campaign, rollout, goal.value(campaign.unvaccinated.outcomes), [value])
    every, waiting = turns(campaign.limits, rollout.doses), national(campaign.limits, trials.waiting)
    order = [labels.index(turn.group) for turn in every if waiting[labels.index(turn.group)] > 0]
    served = {turn.group for turn in every if turn.days}
    tiers = [[labels[group] for group in tier] for tier in _tiers(trials, order, threshold)] if served else []
    across_regions = np.tile(np.arange(len(labels)), regions)
    two_doses = campaign.system.dose_shape[0] == 2 and campaign.planned_doses(rollout) > 0
    return Priorities(
        threshold,
        tiers,
        bool(tiers) and not served.isdisjoint(tiers[-1]),
        regions > 1 and trials.value(trials.pooled(across_regions)) >= value + threshold,
        _intervals(trials, every, threshold) if two_doses else None,
    )
