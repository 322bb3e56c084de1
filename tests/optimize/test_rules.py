"""The optimiser's own rules, each on made-up numbers."""

from dataclasses import replace
from types import SimpleNamespace as Fake

import numpy as np
import pytest

import ocp
from ocp.deadline import Deadline
from ocp.optimize import race, screen, verdict
from ocp.optimize.finish import Finished, finish
from ocp.optimize.job import Job
from ocp.optimize.method import choose_method
from ocp.optimize.optimizer import Optimizer
from ocp.options import Options
from ocp.plan.goal import Goal
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.policy.judging import Candidate, Draws
from ocp.studies.uncertainty.possibilities import to_optimise_over


@pytest.fixture(scope="module")
def job(town):
    return Job(Baselines(Campaign.of(ocp.load(town))), Goal({"deaths": 1}), Options(), Deadline())


class Landscape:
    """A problem in one decision, whose value in per cent is `height`."""

    def __init__(self, height):
        self.height = height

    def at(self, decisions):
        return Fake(decisions=decisions)

    def smooth(self, point):
        return self.height(point.decisions), None

    def overdraft(self, _):
        return np.zeros(0)

    cap_excess = overdraft


def fate(height, earlier, now, left=100):
    """What becomes of a start that went from one place to another in a round, while the leader lies at 0.

    That has so many per cent of the stake `left`.
    """
    problem, nothing = Landscape(lambda x: left + height(x)), np.zeros(0)
    leader, other = (
        race.Runner(screen.Screened(problem.at(x), nothing, nothing, nothing, 2), iter(())) for x in (0, now)
    )
    race._drop_the_needless(problem, [other, leader], {leader: problem.at(0), other: problem.at(earlier)})
    assert leader.running and other.running == (not other.dropped)
    return other.dropped


def bowl(x):
    return x**2


def two_valleys(x):
    """The second lies at 10, and is 3 higher."""
    return min(x**2, 3 + (x - 10) ** 2)


@pytest.mark.parametrize(
    ("height", "earlier", "now", "expected"),
    [
        (bowl, 0.55, 0.5, "joined another"),
        (bowl, 0.9, 0.5, ""),  # it still falls, and may yet pass a low hill
        (two_valleys, 10.2, 10.1, "fell behind"),
        (two_valleys, 11, 10.1, ""),  # at this pace it would catch up
        (lambda x: min(x**2, 0.5 + (x - 10) ** 2), 10, 10, ""),  # a valley nearly as low is kept
    ],
)
def test_a_start_is_stopped_only_when_it_has_nothing_more_to_tell(height, earlier, now, expected):
    assert fate(height, earlier, now) == expected


def test_where_little_is_left_at_stake_a_start_must_have_settled_further():
    assert fate(bowl, 0.55, 0.5, left=20) == ""
    assert fate(bowl, 0.51, 0.5, left=20) == "joined another"


def test_a_trust_region_grows_while_it_keeps_going_and_shrinks_on_a_turn():
    radius, move, heading = np.full(3, 0.1), np.array([0.1, 0.05, 0.1]), np.array([1, 1, -1])
    going, inside, turned = screen._trust_region(radius, move, heading, length=1, gain=1)
    assert turned < inside == 0.1 < going
    assert screen._trust_region(radius, move, heading, length=1 / 3, gain=1)[0] < 0.1
    assert (screen._trust_region(radius, move, heading, length=1, gain=0) < 0.1).all()


def test_an_attempt_that_converged_is_preferred_only_if_it_is_as_good(job):
    def attempt(value, converged):
        return Fake(result=Candidate(job.baselines.standard, value, True, 0), finished=Fake(converged=converged))

    best, as_good, worse = attempt(10, False), attempt(10.0001, True), attempt(11, True)
    assert verdict.best_attempt(job, [worse, best, as_good]) is as_good
    assert verdict.best_attempt(job, [worse, best]) is best


def test_a_schedule_that_breaks_a_limit_or_a_cap_is_not_usable(job):
    standard = job.baselines.standard
    doubled = job.campaign.score_doses("doubled", 2 * standard.doses)
    assert job.judged(standard).usable and not job.judged(doubled).usable
    assert not job.clearly_better(job.judged(doubled), job.judged(standard))
    capped = replace(job, goal=Goal({"deaths": 1}, {"infections": standard.outcomes["infections"] - 1}))
    assert not capped.judged(standard).usable


def test_over_draws_a_cap_has_the_slope_of_the_nominal_epidemic(job):
    possibilities = to_optimise_over(job.campaign.scenario, 2, seed=0)
    system = possibilities.system()
    optimizer = Optimizer(job.baselines, Options(), Deadline(), Draws(system, possibilities.settings(system)))
    problem = optimizer.problem(Goal({"deaths": 1}, {"infections": 1000}), scale=10)
    decisions = 0.5 * optimizer.decisions(job.baselines.standard)
    point = problem.at(decisions)
    above, below = (problem.cap_excess(problem.at(share * decisions))[0] for share in (1.001, 0.999))
    slope = problem.gradient(point, problem.cap_slopes(point, "infections")) @ decisions
    assert slope == pytest.approx((above - below) / 0.002, rel=1e-4)


def converged_at(job, value, beds, price):
    """An attempt under a cap of 100 beds. A bed is worth `price` deaths."""
    rollout = Fake(name="IPOPT", outcomes={"peak-hospital": beds}, plan=job.baselines.standard.plan)
    result = Candidate(rollout, value, True, 0)
    return Fake(
        result=result,
        untrimmed=result,
        method=Fake(name="single-shooting"),
        problem=Fake(scale=1, cap_scales={"peak-hospital": 1}),
        finished=Fake(converged=True, screened=Fake(cap_prices=[price])),
    )


def test_a_rival_that_breaks_a_limit_is_never_exported(job):
    attempt, cheat = converged_at(job, 100, 0, 0), Candidate(job.baselines.standard, 1, False, 0)
    assert verdict.decide(job, attempt, [cheat], []).exported is attempt.result


@pytest.mark.parametrize(("beds", "price", "optimal"), [(99.99, 200, True), (100, 200, False), (50, 1, False)])
def test_a_step_may_be_ahead_by_what_the_sliver_under_a_cap_is_worth(job, beds, price, optimal):
    capped = replace(job, goal=Goal({"deaths": 1}, {"peak-hospital": 100}))
    step = Candidate(job.baselines.standard, 99, True, 0)
    decided = verdict.decide(capped, converged_at(job, 100, beds, price), [], [step])
    assert decided.exported is step and decided.optimal == optimal


def test_a_step_that_gains_nothing_is_not_taken(job, monkeypatch):
    optimizer = Optimizer(job.baselines, Options(), Deadline())
    problem = optimizer.problem_of(job)
    start = screen.unscreened(problem, optimizer.decisions(job.baselines.standard))
    monkeypatch.setattr(screen, "_shortened", lambda *_: (problem.at(0 * start.point.decisions), 0.1, -1.0))
    assert screen.screen(problem, start, Deadline(), tolerance=1e-3, steps=2).point is start.point


def test_the_finish_opens_the_decisions_that_its_first_round_left_out(town, town_optimum):
    """It begins with no doses, which says little about the decisions that the optimum needs."""
    optimizer = Optimizer(Baselines(Campaign.of(ocp.load(town, {"decide_every": 2}))), Options(), Deadline())
    problem = optimizer.problem_of(optimizer.job(Goal({"deaths": 1})))
    start = Finished(screen.unscreened(problem, np.zeros(problem.space.size)))
    finished = finish(problem, choose_method(problem, Options()), start, Deadline())
    deaths = problem.outcome(finished.screened.point.outputs, "deaths")[0]
    assert finished.converged and deaths == pytest.approx(town_optimum.outcomes["deaths"], rel=0.005)
