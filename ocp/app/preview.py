"""What stands beside the form: the facts that `ocp check` gives, and the epidemic without vaccine."""

import pandas as pd
from htmltools import TagChild, tags

from ocp.app import plots
from ocp.app import widgets as w
from ocp.app.editing import Editing
from ocp.deadline import Deadline
from ocp.messages.formats import counted, lower_first, number
from ocp.optimize.optimizer import Optimizer
from ocp.options import Options
from ocp.policy.baselines import Baselines
from ocp.policy.campaign import Campaign
from ocp.report.checkup import Checkup


def _curve(baselines: Baselines) -> TagChild:
    scenario, trajectory = baselines.campaign.scenario, baselines.unvaccinated.trajectory
    name = "infections" if "infections" in trajectory.by_stratum else next(iter(trajectory.by_stratum))
    daily = pd.Series(trajectory.national(name), pd.date_range(scenario.start, periods=scenario.counted_days))
    label = lower_first(baselines.campaign.system.labels[name])
    return plots.small_curve(daily, f"Without vaccine: {number(daily.sum())} {label}")


def _mistakes(editing: Editing) -> TagChild:
    fields = editing.fields
    items = [
        tags.li(tags.strong(f"{fields[key].label if key in fields else key}: ") if key else None, text)
        for key, text in editing.mistakes.items()
    ]
    return [tags.p("To be put right before it can run:"), tags.ul(items, class_="mistakes")]


def preview(editing: Editing) -> TagChild:
    if editing.mistakes:
        return _mistakes(editing)
    baselines = Baselines(Campaign.of(editing.scenario()))
    checkup = Checkup(Optimizer(baselines, Options(), Deadline()), editing.scenario())
    found, strata = checkup.summary, editing.scenario().strata
    regions = f", {counted(len(strata.regions), 'region')}" if strata.has_regions else ""
    share = f" ({found['supply'] / found['demand']:.0%} of the demand)" if found["demand"] >= 1 else ""
    facts = {
        "People": f"{strata.population.sum():,.0f} ({counted(len(strata.groups), 'group')}{regions})",
        "Demand": counted(round(found["demand"]), "dose"),
        "Supply": counted(round(found["supply"]), "dose") + share,
        "R now": f"{found['r_now']:.2f} ({'growing' if found['r_now'] > 1 else 'shrinking'})",
        "Placeholders": f"{sum(editing.draft.is_assumed(each.place) for each in editing.fields.values())} left",
    }
    return [
        tags.dl([[tags.dt(name), tags.dd(text)] for name, text in facts.items()]),
        _curve(baselines),
        w.warnings_of(checkup.messages),
        tags.p(tags.strong("Every report will say: "), caveat) if (caveat := editing.scenario().caveat) else None,
    ]
