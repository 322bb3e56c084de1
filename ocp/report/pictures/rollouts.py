"""Pictures of schedules and of the epidemics that follow from them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.io.run_tables import by_region
from ocp.messages.formats import counted, upper_first
from ocp.model.system import System
from ocp.plan.controls import Control
from ocp.plan.layout import MeasureColumns
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.policy.rollout import Rollout
from ocp.policy.turns import coverage, national, shares_reached
from ocp.report.narrative.measures import national_strengths
from ocp.report.pictures import style
from ocp.report.timing import timing_of, weekly_means
from ocp.scenario.scenario import Scenario

_FEW_REGIONS = 8
_FEWEST_DAYS_SHOWN = 28


def _shares(values: np.ndarray) -> np.ndarray:
    """Of each row's total. A week with a handful of doses is left blank."""
    totals = values.sum(axis=1, keepdims=True)
    return values / totals.clip(1e-9) * (totals > 0.005 * totals.max())


def _stack(
    axis: Axes, campaign: Campaign, daily: np.ndarray, colours: Sequence[Any], shares: bool = False
) -> list[Any]:
    """Days by series, stacked: weekly means, or a bar for each stage."""
    scenario = campaign.scenario
    timing = timing_of(scenario)
    edges, values = timing.binned(daily)
    if shares:
        values = 100 * _shares(values)
    tops = values.cumsum(axis=1).T
    handles = [
        timing.draw(axis, edges, (top - size, top), colour) for top, size, colour in zip(tops, values.T, colours)
    ]
    if scenario.first_planned_day:
        axis.axvline(scenario.first_planned_day, color="black", linewidth=1, linestyle=":")
    return handles


def _dose_panels(system: System) -> dict[str, list[Control]]:
    """By title. With several products, each has one panel for all its doses."""
    controls = system.controls
    if not len(controls):
        return {"Doses": []}
    if len(controls.products) > 1:
        return {product.name: controls.of(product) for product in controls.products}
    if controls[0].at_once == 2:
        return {"People vaccinated, with two doses each": [controls[0]]}
    return {upper_first(control.words): [control] for control in controls}


def _dose_unit(system: System, controls: Sequence[Control]) -> str:
    both_at_once = any(control.at_once == 2 for control in controls)
    return f"{'people' if both_at_once else 'doses'} {timing_of(system.scenario).rate}"


def _while_doses_last(scenario: Scenario, rollouts: Sequence[Rollout]) -> Scenario:
    """With no more follow-up than has doses in it, and without the rest of a horizon in which they soon end."""
    so_far = np.sum([rollout.doses.sum(axis=(1, 2)) for rollout in rollouts], axis=0).cumsum()
    last = int(np.searchsorted(so_far, 0.999 * so_far[-1]))
    if so_far[-1] and (days := max(2 * last, _FEWEST_DAYS_SHOWN)) < scenario.days:
        return scenario.with_values({"days": days, "follow_up_days": 0})
    return scenario.with_follow_up(min(max(last + scenario.days // 10 - scenario.days, 0), scenario.follow_up_days))


def schedule(campaign: Campaign, rollout: Rollout) -> Figure:
    system, labels, controls = campaign.system, campaign.scenario.dose_groups.labels, campaign.system.controls
    colours, doses = style.group_colours(len(labels)), national(campaign.limits, rollout.doses)
    panels = _dose_panels(system)
    figure, axes = style.panels(len(panels) + 1, right=style.legend_width(labels))
    most = max(controls.summed(doses, shown).sum(axis=1).max() for shown in panels.values())
    for axis, (title, shown) in zip(axes, panels.items()):
        handles = _stack(axis, campaign, controls.summed(doses, shown), colours)
        style.heading(axis, title, _dose_unit(system, shown))
        axis.set_ylim(0, 1.05 * max(most, 1) if len(controls.products) == 1 else max(axis.get_ylim()[1], 1))
    if campaign.scenario.demography:  # a band's own coverage would lose those who were dosed and then aged
        covered, title = 100 * shares_reached(campaign.limits, rollout.doses)[0], "Share of each group that is reached"
    else:
        covered = 100 * coverage(campaign.limits, rollout.doses, controls.first)
        title = "Share of each group with a first dose"
    for line, colour in zip(covered.T, colours):
        axes[-1].plot(line, color=colour, linewidth=2)
    if campaign.scenario.repeats_campaigns or covered.max() > 100.5:
        style.heading(axes[-1], "Doses so far, with repeats", "per 100 of the group")
    else:
        style.heading(axes[-1], title, "% of the group")
    axes[-1].set_ylim(0, 1.02 * max(covered.max(), 100))
    for axis in axes:
        style.dose_axis(axis, _while_doses_last(campaign.scenario, [rollout]))
    style.legend(figure, handles[::-1], labels[::-1], "Group")
    return figure


def schedules(campaign: Campaign, rollouts: Sequence[Rollout]) -> Figure:
    """One row for each strategy, on shared axes."""
    system, labels, panels = campaign.system, campaign.scenario.dose_groups.labels, _dose_panels(campaign.system)
    figure, axes = style.panels(len(rollouts), len(panels), 1.6, style.legend_width(labels), sharey=True)
    for index, axis in enumerate(axes):
        rollout, number = rollouts[index // len(panels)], index % len(panels)
        shown = list(panels.values())[number]
        doses = system.controls.summed(national(campaign.limits, rollout.doses), shown)
        handles = _stack(axis, campaign, doses, style.group_colours(len(labels)))
        what = shown[0].product.name if len(system.controls.products) > 1 else f"dose {number + 1}"
        unit = _dose_unit(system, shown)
        if len(panels) > 2:  # too narrow for the strategy's name
            style.heading(axis, what, "" if number else f"{rollout.name}\n{unit}")
        else:
            style.heading(axis, f"{rollout.name}: {what}" if len(panels) == 2 else rollout.name, "" if number else unit)
        style.dose_axis(axis, _while_doses_last(campaign.scenario, rollouts), max(8 // len(panels), 2))
    axes[0].set_ylim(bottom=0)
    style.legend(figure, handles[::-1], labels[::-1], "Group")
    return figure


def _curves(system: System) -> dict[str, tuple[str, str]]:
    """Up to four outcomes, each with its title and unit."""
    declared = system.declaration
    totals = {
        name: (total.label, "people a day") for name, total in declared.totals.items() if name in declared.own_totals
    }
    levels = {f"peak-{name}": (level.label, "people") for name, level in declared.levels.items() if level.objective}
    return dict(list((dict(list(totals.items())[: max(2, 4 - len(levels))]) | levels).items())[:4])


def _measure(axis: Axes, campaign: Campaign, rollouts: Sequence[Rollout], columns: MeasureColumns) -> None:
    scenario = campaign.scenario
    measure, index = columns.measure, columns.index
    for rollout, line in zip(rollouts, style.strategy_lines([rollout.name for rollout in rollouts])):
        if rollout is rollouts[0] or rollout.strengths.any():
            axis.plot(100 * national_strengths(scenario, rollout.strengths)[:, index], drawstyle="steps-post", **line)
    if measure.by_region:
        own = 100 * rollouts[0].strengths[:, index]
        axis.fill_between(range(len(own)), own.min(axis=1), own.max(axis=1), step="post", alpha=0.15, linewidth=0)
    style.heading(axis, measure.name + (" (shaded: the regions)" if measure.by_region else ""), "strength, %")
    axis.set_ylim(0, 108 * max(measure.most or 0.1, *(rollout.strengths[:, index].max() for rollout in rollouts)))


def _until_it_is_over(campaign: Campaign, rollouts: Sequence[Rollout], outcomes: Sequence[str]) -> Scenario:
    """With no more follow-up than shows anything: until every curve stays under 1% of the highest."""
    scenario, last = campaign.scenario, 0
    for outcome in outcomes:
        highest = np.max([rollout.trajectory.national(outcome) for rollout in rollouts], axis=0)
        last = max(last, int(np.flatnonzero(highest >= 0.01 * highest.max())[-1]))
    return scenario.with_follow_up(min(max(last - scenario.days, 0) + scenario.days // 4, scenario.follow_up_days))


def epidemic(campaign: Campaign, rollouts: Sequence[Rollout], captions: Sequence[str] = ()) -> Figure:
    curves, names = _curves(campaign.system), [rollout.name for rollout in rollouts]
    columns, scenario = min(len(curves), 2), _until_it_is_over(campaign, rollouts, list(curves))
    measures = campaign.system.layout.measures
    above = math.ceil(len(measures) / columns) * columns
    figure, axes = style.panels(
        math.ceil((above + len(curves)) / columns), columns, 2.4, below=style.legend_height(len(names))
    )
    for index, axis in enumerate(axes[:above]):  # a lone measure stands above both columns
        _measure(axis, campaign, rollouts, measures[index % len(measures)])
        style.date_axis(axis, scenario, 8 // columns)
    axes = axes[above:]
    for axis, (outcome, (title, unit)) in zip(axes, curves.items()):
        handles = [
            axis.plot(rollout.trajectory.national(outcome), **line)[0]
            for rollout, line in zip(rollouts, style.strategy_lines(names))
        ]
        style.heading(axis, title, unit)
        style.date_axis(axis, scenario, 8 // columns)
        axis.set_ylim(bottom=0)
    for axis in axes[len(curves) :]:
        axis.set_visible(False)
    style.legend(figure, handles, captions or names, below=True)
    return figure


def regional_outcomes(campaign: Campaign, rollouts: Sequence[Rollout], outcome: str) -> Figure:
    """Figure 3 of Molla et al. With many regions, each is a point against the last strategy."""
    system, regions = campaign.system, campaign.scenario.strata.regions
    series, names = [by_region(system, rollout, outcome) for rollout in rollouts], [r.name for r in rollouts]
    total = outcome in system.declaration.totals
    if len(regions) > _FEW_REGIONS:
        figure, (axis,) = style.panels(1, height=4, below=0.55)
        ours, theirs = (values.sum(axis=0) if total else values.max(axis=0) for values in (series[0], series[-1]))
        people = campaign.scenario.strata.population.sum(axis=1)
        axis.scatter(theirs, ours, 10 + 300 * people / people.max(), color="#0072B2", alpha=0.6, linewidths=0)
        axis.axline((theirs.mean(), theirs.mean()), slope=1, color="black", linewidth=1, linestyle="--")
        style.heading(
            axis, f"{system.labels[outcome]} by region: above the line is worse off", f"per million under {names[0]}"
        )
        axis.set_xlabel(style.plain(f"per million under {names[-1]} (a larger point is a larger region)"), fontsize=9)
        axis.xaxis.set_major_formatter(style.short_number)
        return figure
    figure, axes = style.panels(-(-(len(regions) + 1) // 3), 3, 2.0, below=style.legend_height(2), sharey=True)
    shares = campaign.scenario.strata.population.sum(axis=1) / campaign.scenario.strata.population.sum()
    for index, (axis, title) in enumerate(zip(axes, ("Whole country", *regions))):
        handles = [
            axis.plot(values[:, index - 1] if index else values @ shares, **line)[0]
            for values, line in zip(series, style.strategy_lines(names))
        ]
        unit = f"{system.labels[outcome].removeprefix('Peak ')}{' a day' if total else ''}\nper million"
        style.heading(axis, title, "" if index % 3 else unit)
        style.date_axis(axis, campaign.scenario, 3)
    axes[0].set_ylim(bottom=0)
    for axis in axes[len(regions) + 1 :]:
        axis.set_visible(False)
    style.legend(figure, handles, names, below=True)
    return figure


def dose_shares(campaign: Campaign, rollout: Rollout) -> Figure:
    """Figure 4 of Molla et al. With many regions, their shares are a heat map."""
    scenario = campaign.scenario
    regions, labels = scenario.strata.regions, scenario.dose_groups.labels
    doses = rollout.doses.sum(axis=1).reshape(scenario.counted_days, len(regions), -1)
    people = scenario.strata.population.sum(axis=1) / scenario.strata.population.sum()
    few = len(regions) <= _FEW_REGIONS
    legend_width = style.legend_width([*labels, *regions] if few else labels)
    figure, axes = style.panels(min(len(labels), 2), height=2.7, right=max(legend_width, 1.3))
    beside: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False, "fontsize": 9}
    if few:
        handles = _stack(axes[0], campaign, doses.sum(axis=2), style.distinct_colours(len(regions)), shares=True)
        axes[0].hlines(
            100 * people.cumsum()[:-1], 0, scenario.counted_days, color="black", linewidth=0.8, linestyle=":"
        )
        axes[0].legend(handles[::-1], map(style.plain, regions[::-1]), **beside)
        style.heading(axes[0], "Doses by region (dotted: shares of the population)", "% of doses")
    else:
        edges, weekly = weekly_means(doses.sum(axis=2))
        relative = (_shares(weekly) / people.clip(1e-12)).T
        order = np.argsort(people)
        mesh = axes[0].pcolormesh(edges, np.arange(len(regions) + 1), relative[order], cmap="Blues", vmin=0, vmax=4)
        figure.colorbar(mesh, axes[0].inset_axes((1.02, 0, 0.025, 1)), extend="max", label="times its population share")
        style.heading(axes[0], "Doses by region", "regions, smallest to largest")
    for axis in axes[1:]:  # with several groups
        handles = _stack(axis, campaign, doses.sum(axis=1), style.group_colours(len(labels)), shares=True)
        axis.legend(handles[::-1], map(style.plain, labels[::-1]), **beside)
        style.heading(axis, "Doses by group", "% of doses")
    for axis in axes:
        style.dose_axis(axis, _while_doses_last(scenario, [rollout]))
    for axis in axes if few else axes[1:]:
        axis.set_ylim(0, 100)
    return figure


def bands(
    baselines: Baselines, curves: Mapping[str, np.ndarray], outcome: str, values: Mapping[str, np.ndarray]
) -> Figure:
    """Figures 6 and 7 of Wu et al.: each strategy's median and 95% band, by day and in all."""
    campaign = baselines.campaign
    names, label = list(curves), campaign.system.labels[outcome]
    figure, axes = style.panels(2, height=2.6, below=0.55)
    total = outcome in campaign.system.declaration.totals
    prevented = "none" in names and bool(values["none"].min() > 0)
    shown = [name for name in names if not prevented or name != "none"]
    handles, banded = [], dict.fromkeys([names[0], baselines.standard.name])
    for name, line in zip(names, style.strategy_lines(names)):
        low, middle, high = curves[name]
        handles.append(axes[0].plot(middle, **line)[0])
        if name in banded:
            axes[0].fill_between(range(len(low)), low, high, color=line["color"], alpha=0.18, linewidth=0)
        if name in shown:
            low, middle, high = np.percentile(
                100 - 100 * values[name] / values["none"] if prevented else values[name], [2.5, 50, 97.5]
            )
            axes[1].errorbar(
                shown.index(name), middle, [[middle - low], [high - middle]], fmt="o", color=line["color"], capsize=5
            )
    axes[0].legend(handles, map(style.plain, names), frameon=False, fontsize=8)
    style.heading(
        axes[0],
        f"{label.removeprefix('Peak ').capitalize()}: medians; 95% band for {' and '.join(banded)}",
        "people" + (" a day" if total else ""),
    )
    style.date_axis(axes[0], campaign.scenario)
    axes[0].set_ylim(bottom=0)
    style.heading(
        axes[1],
        f"{label}{' prevented' if prevented else ''}: median and 95% band",
        "% of those with no vaccine" if prevented else "people",
    )
    axes[1].set_xticks(range(len(shown)), map(style.plain, shown), rotation=12 * (len(shown) > 5))
    axes[1].set_xlim(-0.5, len(shown) - 0.5)
    return figure


def supply_values(campaign: Campaign, values: Mapping[str, Mapping[int, float]], doses: int, label: str) -> Figure:
    """`values` are for one dose, by product and week."""
    figure, axes = style.panels(len(values), height=2.4 if len(values) == 1 else 1.7, sharey=True)
    for axis, (product, by_week) in zip(axes, values.items()):
        axis.bar(list(by_week), doses * np.nan_to_num(list(by_week.values())), 6, align="edge", color="#0072B2")
        more = counted(doses, "more dose") + (f" of {product}" if product else "")
        style.heading(axis, f"What {more} in a week would gain", f"fall in {label}")
        style.date_axis(axis, campaign.scenario.with_follow_up(0))
    axes[0].set_ylim(bottom=0)
    return figure
