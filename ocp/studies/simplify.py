"""The best rule that can be announced: a phased priority list, one interval, and regional shares."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ocp.errors import InfeasibleError
from ocp.optimize.goal import Goal
from ocp.optimize.watch import Watch
from ocp.rollout.campaign import Campaign, Rollout
from ocp.rollout.order import national, turns
from ocp.rollout.rules import Today, fill, interval_choices, play
from ocp.stakes import tie

_EVALUATIONS = 600  # a count, not a time, so that the result repeats
_SHARE_STEPS = (20, 10, 5, 2)  # percentage points
_FEW_REGIONS = 12
_CAP_MARGIN = 1e-5  # of what is at stake, for rounding to whole doses


@dataclass(frozen=True)
class Policy:
    phase_of: tuple[int, ...]  # for each group; the number of phases means never
    interval_days: int
    shares: tuple[tuple[float, ...], ...]  # by phase and region, in per cent


@dataclass(frozen=True)
class Announcement:
    sentences: list[str]
    gain_kept: float | None
    facts: dict[str, Any]


def _percentages(weights: np.ndarray) -> tuple[float, ...]:
    """Shares that add up to 100, whole where there are few regions."""
    parts = 100 if len(weights) <= _FEW_REGIONS else 10_000
    return tuple(np.diff(np.round(np.cumsum(weights / weights.sum()) * parts), prepend=0) * 100 / parts)


class _Search:
    """A phase begins once the country has given as many first doses as the earlier phases have people.

    Each region works down the same list with its share, so one that finishes a phase early moves on.
    """

    def __init__(self, campaign: Campaign, goal: Goal, phases: int, watch: Watch) -> None:
        self.campaign, self.goal, self.phases, self._watch = campaign, goal, phases, watch
        self._scores: dict[Policy, tuple[float, float]] = {}
        limits = campaign.limits
        self.waiting = national(limits, limits.willing - limits.past[:, 0].sum(axis=0)).clip(0)
        self.people = campaign.scenario.strata.population.sum(axis=1)

    def thresholds(self, phase_of: tuple[int, ...]) -> np.ndarray:
        return np.bincount(phase_of, self.waiting, self.phases + 1)[: self.phases - 1].cumsum()

    def doses(self, policy: Policy) -> np.ndarray:
        tiers = np.arange(self.phases)[:, None] == policy.phase_of
        thresholds, given = self.thresholds(policy.phase_of), 0.0
        shares = np.array(policy.shares) + 1e-6 * self.people / self.people.sum()  # spare doses go by population

        def rule(today: Today) -> None:
            nonlocal given
            wanted = today.waiting @ tiers.T
            if len(wanted) == 1:
                amounts = np.minimum(today.doses, today.room)
            else:
                phase = np.searchsorted(thresholds, given, side="right")
                amounts = fill(today.doses, shares[phase], np.minimum(wanted.sum(axis=1), today.room))
            taken = (amounts[:, None] - (wanted.cumsum(axis=1) - wanted)).clip(0, wanted)
            today.give(today.waiting * (taken / np.maximum(wanted, 1e-300) @ tiers))
            given += taken.sum()

        return play(self.campaign.limits, rule, policy.interval_days)

    def score(self, policy: Policy) -> tuple[float, float]:
        """How far it is from keeping the limits and caps, and then its objective."""
        if policy not in self._scores:
            limits, doses = self.campaign.limits, self.doses(policy)
            trajectory = self.campaign.system.run(doses)
            broken = sum(b.doses for b in limits.breaches(doses, trajectory) if b.last_day >= limits.first_day)
            caps, stake = self.goal.caps.items(), self.campaign.stake
            over = sum(max((trajectory.outcomes[name] - cap) / stake(name) + _CAP_MARGIN, 0) for name, cap in caps)
            self._scores[policy] = (broken / self.people.sum() + over, self.goal.value(trajectory.outcomes))
            self._watch.say(f"Tried {len(self._scores)} rules")
        return self._scores[policy]

    @property
    def spent(self) -> bool:
        return len(self._scores) >= _EVALUATIONS or self._watch.reason is not None

    def like(self, optimum: Rollout, phase_of: tuple[int, ...], interval: int) -> Policy:
        """The policy whose regional shares are the optimum's in each phase."""
        first = optimum.doses[self.campaign.limits.first_day :, 0]
        regional = first.reshape(len(first), len(self.people), -1).sum(axis=2)
        phase = np.searchsorted(self.thresholds(phase_of), regional.sum(axis=1).cumsum(), side="right")
        sums = [regional[phase == p].sum(axis=0) + 1e-9 * self.people for p in range(self.phases)]
        return Policy(phase_of, interval, tuple(map(_percentages, sums)))

    def regroupings(self, policy: Policy) -> Iterator[Any]:
        """Changes, each a function of the best policy so far."""
        for group in np.flatnonzero(self.waiting):
            for phase in range(self.phases + 1):
                yield lambda p, g=group, k=phase: replace(p, phase_of=(*p.phase_of[:g], k, *p.phase_of[g + 1 :]))
        for k in range(self.phases - 1):
            swap = {k: k + 1, k + 1: k}
            yield lambda p, swap=swap: replace(p, phase_of=tuple(swap.get(phase, phase) for phase in p.phase_of))
        for days in interval_choices(self.campaign.system):
            yield lambda p, days=days: replace(p, interval_days=days)

    def reshares(self, step: int) -> Iterator[Any]:
        def shifted(policy: Policy, phase: int, region: int, points: int) -> Policy:
            shares = np.array(policy.shares[phase])
            own = float(np.clip(shares[region] + points, 0, 100))
            shares += 1e-6 * self.people
            shares[region] = 0
            shares *= (100 - own) / shares.sum()
            shares[region] = own
            return replace(policy, shares=(*policy.shares[:phase], _percentages(shares), *policy.shares[phase + 1 :]))

        for phase in range(self.phases if len(self.people) > 1 else 0):
            for region in np.argsort(-self.people)[:_FEW_REGIONS]:
                for points in (step, -step):
                    yield lambda p, arguments=(phase, region, points): shifted(p, *arguments)

    def descend(self, policy: Policy, changes: Iterator[Any]) -> Policy:
        for change in changes:
            if not self.spent and self.score(trial := change(policy)) < self.score(policy):
                policy = trial
        return policy


def _best_policy(search: _Search, optimum: Rollout) -> Policy:
    """Local search from the best ways of cutting the optimum's own order into phases."""
    campaign, phases = search.campaign, search.phases
    labels, intervals = campaign.scenario.dose_groups.labels, interval_choices(campaign.system)
    order = [
        labels.index(turn.group)
        for turn in turns(campaign.limits, optimum.doses)
        if search.waiting[labels.index(turn.group)]
    ]
    generator, starts = np.random.default_rng(0), []
    for _ in range(30):
        cuts = np.sort(generator.choice(np.arange(1, max(len(order), phases)), phases - 1, replace=False))
        phase_of = np.full(len(labels), phases)
        phase_of[order] = np.searchsorted(cuts, np.arange(len(order)), side="right")
        starts.append(
            search.like(optimum, tuple(map(int, phase_of)), int(generator.choice([intervals[0], intervals[-1]])))
        )
    starts = list(dict.fromkeys(starts))
    starts = [start for index, start in enumerate(starts) if not index or not search.spent and search.score(start)]
    found = []
    for policy in sorted(starts, key=search.score)[:3]:
        for step in _SHARE_STEPS:
            before = None
            while policy != before:
                before = policy
                policy = search.descend(policy, search.regroupings(policy))
                policy = search.descend(policy, search.reshares(step))
        found.append(policy)
    return min(found, key=search.score)


def _announce(search: _Search, policy: Policy, rollout: Rollout, optimum: Rollout) -> Announcement:
    campaign, scenario, first = search.campaign, search.campaign.scenario, search.campaign.limits.first_day
    labels, regions = np.array(scenario.dose_groups.labels), scenario.strata.regions
    given = rollout.doses[first:, 0].sum(axis=1).cumsum()
    opens = first + np.searchsorted(given, np.append(0, search.thresholds(policy.phase_of)), side="right")
    phases, sentences = [], []
    for phase, (day, shares) in enumerate(zip(opens, policy.shares)):
        if not (groups := labels[(np.array(policy.phase_of) == phase) & (search.waiting > 0)].tolist()):
            continue
        begins = scenario.date_of(day) if day < scenario.counted_days else None
        phases.append({"groups": groups, "from": begins, "shares": dict(zip(regions, np.array(shares) / 100))})
        when = f"from about {begins.day} {begins:%b %Y}" if begins else "once the earlier groups are served"
        sentences.append(f"Phase {len(phases)}, {when}: open to {', '.join(groups)}.")
        if len(regions) > 1:
            largest = sorted(np.argsort(shares)[::-1][:_FEW_REGIONS])
            rest = "; summary.json has the rest" * (len(regions) > _FEW_REGIONS)
            sentences[-1] += f" Shares: {', '.join(f'{regions[k]} {shares[k]:g}%' for k in largest)}{rest}."
    if len(regions) > 1:
        sentences.append(
            "A region that has served a phase's groups moves on to the next; what it cannot use goes to the others."
        )
    if never := labels[(np.array(policy.phase_of) == search.phases) & (search.waiting > 0)].tolist():
        sentences.append(f"The rule does not reach {', '.join(never)}. Allow another phase to include them.")
    interval = policy.interval_days if campaign.system.dose_shape[0] == 2 else None
    sentences += [f"Everyone gets the second dose after {interval} days, ahead of first doses."] * bool(interval)
    standard, best, ours = (search.goal.value(r.outcomes) for r in (campaign.standard, optimum, rollout))
    least = tie(search.goal.value(campaign.unvaccinated.outcomes), best, campaign.planned_doses(optimum))
    kept = (standard - ours) / (standard - best) if standard > best + least else None
    facts = {
        "phases": phases,
        "interval_days": interval,
        "gain_kept": kept,
        "optimum": best,
        "standard": campaign.standard.name,
    }
    return Announcement(sentences, kept, facts)


def simplify(
    campaign: Campaign, optimum: Rollout, goal: Goal, phases: int, watch: Watch
) -> tuple[Rollout, Announcement]:
    search = _Search(campaign, goal, min(phases, len(campaign.scenario.dose_groups.labels)), watch)
    policy = _best_policy(search, optimum)
    rollout = campaign.score("phased rule", search.doses(policy))
    if not rollout.keeps_limits or not goal.meets_caps(rollout.outcomes):
        what = next((f"{b.limit} for {b.group}" for b in rollout.breaches[::-1] if not rollout.keeps_limits), "caps")
        raise InfeasibleError(
            f"No rule with --phases {phases} was found that keeps the {what}. Allow more, or relax it."
        )
    return rollout, _announce(search, policy, rollout, optimum)
