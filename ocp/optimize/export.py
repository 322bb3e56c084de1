"""From a solver's decisions to a whole-dose schedule that keeps the limits."""

import numpy as np

from ocp.optimize.finish import Finished
from ocp.optimize.linear import project
from ocp.optimize.problem import Problem
from ocp.optimize.space import DoseSpace
from ocp.rollout.campaign import Campaign, Rollout

_DUST = 0.04  # of an even share of a period's doses
_IDLE = 2e-3  # of a period's supply


def export(campaign: Campaign, space: DoseSpace, decisions: np.ndarray, name: str) -> Rollout:
    """Where that can break no limit, doses that would find nobody are left out."""
    plan, system, first = space.doses(decisions), campaign.system, space.limits.first_day
    exhaustible = system.drains or (system.scenario.pulsed and system.dose_shape[0] == 1)
    if exhaustible and not campaign.scenario["limits.min_coverage"].any():
        delivered = system.run(plan).delivered[first:]
        plan[first:] = np.where(delivered < plan[first:] - 1e-6, delivered, plan[first:])
    return campaign.score(name, plan)


def tidy_and_plain(campaign: Campaign, problem: Problem, finished: Finished, name: str) -> list[Rollout]:
    """IPOPT's point without, and with, the dust that an interior method leaves where the optimum has 0."""
    space, point = problem.space, finished.screened.point
    periods, plain = space.index // space.width, point.decisions
    totals = np.bincount(periods, plain)
    tidy = np.where(plain > _DUST * totals[periods] / max(space.width, 20), plain, 0)
    tidy *= totals[periods] > _IDLE
    tidy *= (totals / np.bincount(periods, tidy).clip(1e-300))[periods]
    steep = np.abs(problem.gradient(point, finished.slopes))
    reluctance = 1 + steep / max(steep.max(), 1e-300)
    return [export(campaign, space, project(space, each, reluctance), name) for each in (tidy, plain)]
