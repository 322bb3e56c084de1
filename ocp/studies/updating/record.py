"""Adds what an update is told to a run's past, and asks where that cannot be true."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ocp.errors import InputError, warn
from ocp.limits.dose_account import accounts_of
from ocp.limits.orders import is_shipped, stores_of
from ocp.messages import Message
from ocp.policy.campaign import Campaign
from ocp.policy.rollout import Rollout
from ocp.scenario.doses import DoseRecords
from ocp.scenario.past import MeasureRecords, Past, Shipment, Shipments
from ocp.scenario.scenario import Scenario

_OVERFILL = 0.01  # of the deliveries: some vials give a dose more than their label says


def _warn_of_gaps(campaign: Campaign, old: Rollout, records: DoseRecords, day: int) -> None:
    """Of the days and regions for which doses were planned, and nothing is reported."""
    scenario, first_day = campaign.scenario, campaign.limits.first_day
    daily = records.as_days(scenario.stage_dates, scenario.date_of(day))
    dated = daily.day - scenario.start.toordinal()
    is_new = (dated >= first_day) & (dated < day)
    first, end = (dated[is_new].min(), dated[is_new].max() + 1) if is_new.any() else (day, day)
    for begins, ends in ((first_day, first), (end, day)):
        if planned := campaign.count(old.doses[begins:ends]):
            warn(
                Message(
                    "days-without-rows",
                    source=records.source,
                    first=scenario.date_of(begins),
                    last=scenario.date_of(ends - 1),
                    planned=planned,
                )
            )
    regions = scenario.strata.regions
    by_region = old.doses[first:end].sum(axis=(0, 1)).reshape(len(regions), -1).sum(axis=1)
    named = daily.group[is_new] // len(scenario.dose_groups.labels)
    if silent := [regions[each] for each in np.flatnonzero(by_region) if each not in named]:
        warn(
            Message(
                "regions-without-rows",
                source=records.source,
                silent=", ".join(silent[:10]),
                date=scenario.date_of(first_day),
            )
        )
    if later := daily.amount[dated >= day].sum():
        warn(Message("later-doses-planned-anew", source=records.source, later=later, date=scenario.date_of(day)))


def _measures_as_planned(campaign: Campaign, old: Rollout, day: int) -> MeasureRecords | None:
    scenario, first_day = campaign.scenario, campaign.limits.first_day
    if not scenario.measures or day == first_day:
        return None
    today = scenario.date_of(day)
    warn(Message("measures-as-planned", today=today))
    return MeasureRecords.of_changes("the plan", old.strengths[first_day:day], scenario.date_of(first_day)).as_assumed()


def _as_ordered(campaign: Campaign, old: Rollout) -> Shipments | None:
    """All that the run's orders take from its stores."""
    scenario = campaign.scenario
    stocks = list(filter(is_shipped, campaign.limits.supplies.stocks))
    found: dict[Shipment, float] = {}
    for stock in stocks:
        for order in (order for store in stores_of(scenario, stock, old.doses) for order in store.orders):
            shipment = Shipment(scenario.date_of(order.order_by), order.region, stock.product.name)
            found[shipment] = found.get(shipment, 0) + order.vials * (stock.product.supply.vial_doses or 1)
    return found if stocks else None


def recorded(campaign: Campaign) -> Scenario:
    """A run's scenario without what its past lists for the planned days, which has not happened."""
    return campaign.scenario.advance(campaign.scenario.date_of(campaign.limits.first_day), Past())


def with_news(campaign: Campaign, old: Rollout, today: date, told: Past) -> Scenario:
    """The run's scenario from today. Measures and shipments of which nothing is told were as planned."""
    scenario = campaign.scenario
    first, last = scenario.date_of(campaign.limits.first_day), scenario.date_of(scenario.days - 1)
    if not first <= today <= last:
        raise InputError(Message("update-date-outside-plan", today=today, first=first, last=last))
    day = (today - scenario.start).days
    if told.doses is not None:
        if today > first and not len(told.doses.before(today).day):
            raise InputError(Message("no-rows-before-update", source=told.doses.source, today=today))
        _warn_of_gaps(campaign, old, told.doses, day)
    if told.measures is None:
        told = replace(told, measures=_measures_as_planned(campaign, old, day))
    if told.shipments is None and (ordered := _as_ordered(campaign, old)) is not None:
        since = date.min if scenario.shipped is None else first  # earlier ones are on record
        told = replace(told, shipments={each: doses for each, doses in ordered.items() if each.day >= since})
    return recorded(campaign).advance(today, told)


@dataclass(frozen=True)
class AccountToday:
    """Of one stock, on the morning of the first planned day. `delivered` and `beyond_deliveries` add up to the rest."""

    product: str
    delivered: int
    given: int
    wasted: int
    expired: int  # or lost, where doses are not kept
    on_the_road: int
    in_hand: int
    beyond_deliveries: int


def accounts_today(campaign: Campaign) -> list[AccountToday]:
    scenario, limits, today = campaign.scenario, campaign.limits, campaign.limits.first_day
    found = []
    for stock, each in zip(limits.supplies.stocks, accounts_of(limits.supplies, limits.past, today)):
        left, on_the_road = each.left + each.on_its_way, each.on_its_way
        if scenario.shipped is not None and is_shipped(stock):
            orders = (order for store in stores_of(scenario, stock, limits.past) for order in store.orders)
            vials = sum(order.vials for order in orders if order.needed_by >= today)
            on_the_road = min(round(vials * (stock.product.supply.vial_doses or 1)), left)
        # Doses that were given sooner than the deliveries allow have come from those that seem unused.
        unused = np.array([each.expired, left - on_the_road, on_the_road, each.wasted])
        unused -= (each.beyond_supply - (unused.cumsum() - unused)).clip(0, unused)
        expired, in_hand, on_the_road, wasted = unused.tolist()
        beyond = max(each.given - each.delivered, 0)
        found.append(
            AccountToday(each.product, each.delivered, each.given, wasted, expired, on_the_road, in_hand, beyond)
        )
    return found


def require_possible(campaign: Campaign, accounts: Sequence[AccountToday], source: str) -> None:
    scenario, limits = campaign.scenario, campaign.limits
    rounding = campaign.system.layout.doses.count
    for stock, account in zip(limits.supplies.stocks, accounts):
        if account.beyond_deliveries > _OVERFILL * account.delivered + rounding:
            of_product, key = f" of {account.product}" if account.product else "", stock.product.key("doses_per_day")
            raise InputError(
                Message(
                    "more-given-than-delivered",
                    source=source,
                    given=account.given,
                    of_product=of_product,
                    plan_from=scenario.plan_from,
                    delivered=account.delivered,
                    key=key,
                    stock_key=stock.product.key("initial_stock"),
                )
            )
    if scenario.demography or campaign.system.declaration.dosed_people_return:
        return
    first_doses = limits.controls.first_doses(limits.past.sum(axis=0))
    people = scenario.dose_groups.population
    for group in np.flatnonzero(first_doses > people + rounding)[:1]:
        raise InputError(
            Message(
                "more-doses-than-people",
                source=source,
                name=scenario.dose_groups.names[group],
                first_doses=first_doses[group],
                people=people[group],
                start=scenario.start,
            )
        )


def require_stock_once(before: Campaign, after: Campaign) -> None:
    """A list of all deliveries may begin with the opening stock, which would then count twice."""
    scenario, earlier = after.scenario, {product.name: product.supply for product in before.scenario.products}
    for product in (stock.product for stock in after.limits.supplies.stocks if stock.product.name in earlier):
        supplies = earlier[product.name], product.supply
        was, now = (scenario.by_day(each.doses_per_day).reshape(scenario.counted_days, -1).sum(1) for each in supplies)
        opening, first = float(np.sum(product.supply.initial_stock)), int(np.argmax(now > 0))
        is_new = first < after.limits.first_day and not was[first] and now[first] > 0
        is_like_it = first == 0 or np.isclose(now[first], opening)
        if opening and is_new and is_like_it:
            key = product.key("initial_stock")
            raise InputError(
                Message(
                    "stock-may-count-twice", doses=now[first], date=scenario.date_of(first), opening=opening, key=key
                )
            )


def has_the_same_past(before: Campaign, after: Campaign) -> bool:
    """Whether the days before the first planned one had the same epidemic and the same stock in both."""
    day = after.limits.first_day
    one, other = (each.system.run(each.limits.settled) for each in (before, after))
    own = before.system.declaration.own_totals
    for name in (name for name in own if name in other.by_stratum):
        if not np.allclose(one.national(name)[:day], other.national(name)[:day], rtol=1e-6):
            return False
    stocks = [{each for each in accounts_today(campaign) if each.delivered} for campaign in (before, after)]
    return stocks[0] == stocks[1]
