"""Input that is valid, but looks like a mistake."""

import numpy as np

from ocp.messages import Message
from ocp.model.declaration import symbols_in
from ocp.model.discounting import DISCOUNTED, LIFE_YEARS
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.scenario.contacts import imbalance, looks_transposed
from ocp.scenario.measures import COST
from ocp.scenario.scenario import Scenario
from ocp.scenario.steps import Steps
from ocp.studies.checks.idle import idle_settings

_FAR_FROM_RECIPROCAL = 0.15
_STEADY = 0.02  # of a group's size
_AMPLE = 10  # times the demand


def _matrix_doubts(scenario: Scenario) -> list[Message]:
    people = scenario.strata.population.sum(axis=0)
    doubts = []
    for name, key in scenario.keys.items():
        if key.shape == "contacts" and scenario[name] is not None:
            if evidence := looks_transposed(scenario[name], people):
                doubts.append(Message("set-transpose", key=name, evidence=evidence))
            elif (as_given := imbalance(scenario[name], people)) > _FAR_FROM_RECIPROCAL:
                doubts.append(Message("far-from-reciprocal", name=name, as_given=as_given))
    return doubts


def _unit_doubts(scenario: Scenario) -> list[Message]:
    doubts = []
    for name, key in scenario.keys.items():
        if key.usual is None or scenario[name] is None:
            continue
        largest = np.max(scenario[name].values if isinstance(scenario[name], Steps) else scenario[name])
        if 0 < largest < key.usual[0]:
            doubts.append(Message("suspiciously-small", name=name, largest=largest))
        elif largest > key.usual[1]:
            doubts.append(Message("suspiciously-large", name=name, largest=largest, fraction=largest / 100))
    return doubts


def supply_and_demand(campaign: Campaign) -> tuple[float, float]:
    """The doses that can be given, and those for the longest course, all that are owed and a round of boosters."""
    limits, controls, people = campaign.limits, campaign.system.controls, campaign.limits.people
    demand = people.ever_willing.sum() * max((control.product.doses for control in controls.first), default=0)
    for control, owed in zip(controls.later, controls.owed(people.before)):
        demand += owed.sum() * (control.product.doses - control.number + 1)
    if people.routine:
        demand += people.most_routinely_dosed * (people.routine.product.doses - people.routine.at_once)
    if controls.boosters:
        vaccinated = people.ever_willing.sum() + people.most_routinely_dosed + controls.first_doses(people.before).sum()
        demand += vaccinated * max(control.product.doses for control in controls.boosters)
    return float(limits.supplies.usable[-1]) * limits.supplies.at_once, float(demand)


def _surplus_earlier_doses(campaign: Campaign) -> list[Message]:
    """Doses before the first day for people who are not there."""
    system, scenario = campaign.system, campaign.scenario
    if not system.earlier_doses.any():
        return []
    given = system.controls.first_doses(campaign.limits.people.dated.sum(axis=0))
    people = scenario.dose_groups.population - system.controls.first_doses(system.nominal.vaccinated)
    return [
        Message(
            "earlier-doses-find-nobody",
            doses=given[group],
            start=scenario.start,
            name=scenario.dose_groups.names[group],
            people=people[group],
        )
        for group in np.flatnonzero(given > people + 1)[:10]
    ]


def _past_doubts(campaign: Campaign) -> list[Message]:
    scenario = campaign.scenario
    system = campaign.system
    found = _surplus_earlier_doses(campaign)
    arrived = campaign.limits.supplies.arrivals[: scenario.first_planned_day].sum()
    if arrived and scenario.past is None:
        found.append(Message("arrived-never-given", arrived=arrived, plan_from=scenario.plan_from))
    if scenario.vaccinated is not None:
        listed, held = (campaign.count(system.before_start(each)) for each in (scenario.past, scenario.vaccinated))
        if listed and abs(listed - held) > 1e-3 * held + 1:
            found.append(Message("past-differs-from-state", listed=listed, start=scenario.start, held=held))
    deadlines = [each.coverage_by for each in (scenario.limits, *(product.limits for product in scenario.products))]
    late = any(day and (day - scenario.start).days >= scenario.days for day in deadlines)
    if late or any(day >= scenario.days for product in scenario.products for day in product.supply.stages):
        found.append(Message("deadline-after-horizon"))
    return found


def _fixed_group_sizes(campaign: Campaign) -> list[Message]:
    """A model that divides by the first day's population, while that changes."""
    scenario, declared = campaign.scenario, campaign.system.declaration
    if not scenario.demography:
        return []
    forces = set().union(*(symbols_in(flow.rate) for flow in declared.flows if flow.infects))
    first, last = scenario.strata.population, campaign.limits.people.present(scenario.counted_days)
    change = (abs(last - first) / first.clip(1)).max()
    if change < _STEADY or declared.living[0] in forces:
        return []
    return [Message("group-sizes-ignored", change=change)]


def _discounting_doubts(campaign: Campaign) -> list[Message]:
    scenario, discounted = campaign.scenario, campaign.system.declaration.discounted
    if scenario["discount_rate"] and not discounted:
        return [Message("nothing-to-discount", discounted=", ".join(DISCOUNTED))]
    if (years := [name for name in discounted if name != COST]) and LIFE_YEARS not in scenario.parameters:
        return [Message("years-not-discounted", years=" and ".join(years), life_years=LIFE_YEARS)]
    return []


def signs_of_misreading(campaign: Campaign) -> list[Message]:
    """What a misread file or a misplaced value leads to. Every command warns of these."""
    scenario, limits = campaign.scenario, campaign.limits
    demand = supply_and_demand(campaign)[1]
    found = idle_settings(campaign.system.declaration) + _past_doubts(campaign)
    found += _fixed_group_sizes(campaign) + _discounting_doubts(campaign)
    arriving = min(limits.supplies.arrivals[: scenario.days].sum(), limits.supplies.total * limits.supplies.at_once)
    if demand < 1 and campaign.is_about_doses:
        found.append(Message("nobody-waiting"))
    elif arriving > _AMPLE * demand:
        found.append(Message("supply-far-above-demand", arriving=arriving, times=arriving / demand, demand=demand))
    return found


def doubts(campaign: Campaign) -> list[Message]:
    scenario = campaign.scenario
    standard = Baselines(campaign).standard
    trajectory = standard.trajectory
    found = list(dict.fromkeys(signs_of_misreading(campaign) + _matrix_doubts(scenario) + _unit_doubts(scenario)))
    series = trajectory.national(
        "infections" if "infections" in trajectory.by_stratum else next(iter(trajectory.by_stratum))
    )
    if series.argmax() == len(series) - 1 and series.max() > 0 and not scenario.follows_up_if_needed:
        found.append(Message("horizon-before-peak", name=standard.name, days=scenario.days))
    for stock in campaign.limits.supplies.stocks if campaign.is_about_doses else ():
        arriving = np.flatnonzero(stock.arrivals.sum(axis=1))
        product = stock.product
        doses = f"doses of {product.name}" if product.name else "doses"
        if not len(arriving):
            found.append(Message("no-doses-arrive", doses=doses, key=product.key("doses_per_day")))
        elif stock.is_open.all() and not stock.keeps and arriving[-1] < scenario.days - 7:
            last = scenario.date_of(arriving[-1])
            found.append(Message("supply-ends-early", doses=doses, last=last))
    return found
