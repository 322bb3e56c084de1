"""Input that is valid, but looks like a mistake."""

import numpy as np

from ocp.inputs.scenarios.scenario import Scenario, keys_of
from ocp.inputs.values.series import Steps
from ocp.rollout.campaign import Campaign

_FAR_FROM_RECIPROCAL = 0.15


def imbalance(contacts: np.ndarray, people: np.ndarray) -> float:
    """0 where contacts from i to j equal those from j to i, and 1 where all go one way."""
    pairs = people[:, None] * contacts
    return float(np.abs(pairs - pairs.T).sum() / max(2 * pairs.sum(), 1e-300))


def _matrix_doubts(scenario: Scenario) -> list[str]:
    people, doubts = scenario.strata.population.sum(axis=0), []
    for name, key in keys_of(scenario.model).items():
        if key.shape == "contacts" and scenario[name] is not None:
            as_given, turned = imbalance(scenario[name], people), imbalance(scenario[name].T, people)
            if turned < 0.7 * as_given and as_given > 0.03:
                doubts.append(
                    f"{name} looks transposed: contacts between groups are {as_given:.0%} out of balance, and "
                    f"{turned:.0%} when turned. A row is the person and a column the contact; set transpose = true."
                )
            elif as_given > _FAR_FROM_RECIPROCAL:
                doubts.append(
                    f"{name} is far from reciprocal: contacts between groups are {as_given:.0%} out of balance. "
                    "Check that it belongs to this population, or set reciprocal = true."
                )
    return doubts


def _unit_doubts(scenario: Scenario) -> list[str]:
    doubts = []
    for name, key in keys_of(scenario.model).items():
        if key.usual is None or scenario[name] is None:
            continue
        largest = np.max(scenario[name].values if isinstance(scenario[name], Steps) else scenario[name])
        if 0 < largest < key.usual[0]:
            doubts.append(
                f"{name} is at most {largest:g}, which is {largest:.2%}. Was a fraction divided by 100 again?"
            )
        elif largest > key.usual[1]:
            doubts.append(
                f"{name} reaches {largest:g}, which is {largest:.0%}. If {largest:g}% is meant, write "
                f"{largest / 100:g}."
            )
    return doubts


def doubts(campaign: Campaign) -> list[str]:
    scenario, trajectory = campaign.scenario, campaign.standard.trajectory
    found = _matrix_doubts(scenario) + _unit_doubts(scenario)
    series = trajectory.totals.get("infections", next(iter(trajectory.totals.values()))).sum(axis=1)
    if series.argmax() == len(series) - 1 and series.max() > 0 and not scenario.follows_up_if_needed:
        found.append(
            f"The horizon ends before the epidemic peaks under {campaign.standard.name}, which favours schedules "
            f"that only delay it. Raise days above {scenario.days}, or set follow_up_days."
        )
    arriving = np.flatnonzero(campaign.limits.arrivals)
    if not len(arriving):
        found.append("No doses arrive within the horizon. Check supply.doses_per_day and its dates.")
    elif not scenario.pulsed and not campaign.limits.stock and arriving[-1] < scenario.days - 7:
        found.append(f'No doses arrive after {scenario.date_of(arriving[-1])}. To go on, give the file after = "last".')
    return found
