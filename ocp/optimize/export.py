"""From a solver's decisions to a whole-dose schedule that keeps the limits."""

import numpy as np

from ocp.optimize.finish import Finished
from ocp.optimize.first_order import lagrangian
from ocp.optimize.linear import project
from ocp.optimize.problem import Problem
from ocp.optimize.space import DoseSpace
from ocp.rollout.campaign import Campaign, Rollout
from ocp.rollout.trimming import within_supply, without_doses_for_nobody

_DUST = 0.04  # of an even share of a period's doses
_IDLE = 2e-3  # of a period's supply
_SLACK = 1e-3  # of a decision: what IPOPT may leave between it and a limit that binds
_WASTE = 1e-5  # of all doses: too few to trim
_SOME_WASTE = 5e-4  # too few to trim at the cost of doses that do find somebody


def _supplied(campaign: Campaign, space: DoseSpace, decisions: np.ndarray) -> np.ndarray:
    system, limits, plan = campaign.system, campaign.limits, space.plan(decisions)
    if limits.fixed_doses is not None:
        return plan
    return system.as_plan(within_supply(limits, system.doses_in(plan)), system.strengths_in(plan))


def as_planned(campaign: Campaign, space: DoseSpace, decisions: np.ndarray, name: str) -> Rollout:
    """With any doses that would find nobody."""
    return campaign.score(name, _supplied(campaign, space, decisions))


def export(campaign: Campaign, space: DoseSpace, decisions: np.ndarray, name: str) -> Rollout:
    """Where that breaks no limit, doses that would find nobody are left out.

    A group's last people are reached only by a few doses too many, so trimming can cost some of them.
    """
    system, limits, whole = campaign.system, campaign.limits, _supplied(campaign, space, decisions)
    plan, strengths, rollout = system.doses_in(whole), system.strengths_in(whole), campaign.score(name, whole)
    if limits.fixed_doses is not None or rollout.undelivered_doses <= _WASTE * plan.sum():
        return rollout
    trimmed = campaign.score(name, system.as_plan(without_doses_for_nobody(limits, plan, strengths), strengths))
    saved = rollout.undelivered_doses - trimmed.undelivered_doses
    lost = campaign.count(rollout.trajectory.delivered - trimmed.trajectory.delivered)
    worth_it = lost < 0.05 * saved or saved > _SOME_WASTE * plan.sum()
    return trimmed if worth_it and trimmed.keeps_limits >= rollout.keeps_limits else rollout


def tidy_and_plain(campaign: Campaign, problem: Problem, finished: Finished, name: str) -> list[Rollout]:
    """IPOPT's point without, and with, what an interior method leaves: dust for 0, and slack at the limits."""
    space, point = problem.space, finished.screened.point
    batches, plain = space.batches, point.decisions
    totals = np.bincount(batches, plain)
    tidy = np.where(plain > _DUST * totals[batches] / max(space.width, 20), plain, 0)
    tidy *= totals[batches] > _IDLE
    tidy *= (1 + _SLACK) * (totals / np.bincount(batches, tidy).clip(1e-300))[batches]
    strengths = np.where(plain < _IDLE, 0, np.where(plain > 1 - _SLACK, 1, plain))
    tidy = np.where(space.is_dose, tidy, strengths)
    steep = np.abs(problem.gradient(point, lagrangian(problem, finished.screened, point, finished.weights)[0]))
    reluctance = 1 + steep / max(steep.max(), 1e-300)
    return [export(campaign, space, project(space, each, reluctance), name) for each in (tidy, plain)]
