"""Reads an entry of [fit.observed]: what it observes, and its table."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Required

import numpy as np
from annotated_types import Interval

from ocp.checking import Amount, Number, Positive, Switch, Text, schema_of
from ocp.errors import InputError, suggest, warn
from ocp.io.tables.doubts import Unsettled
from ocp.io.tables.options import is_file, require_options
from ocp.io.values import observed as observed_table
from ocp.io.values.key import Fixed
from ocp.io.values.observed import read_observed, wanted_observations
from ocp.messages import Message
from ocp.model.step_size import stable
from ocp.model.system import System
from ocp.scenario.labels import fold
from ocp.scenario.past import Observed
from ocp.scenario.recipe import Reported, SeriesKind
from ocp.scenario.scenario import Scenario

_Days = Annotated[float, Interval(ge=-180, le=180)]
_Spread = schema_of("_Spread", {"mean": Required[_Days], "sd": Required[Amount]})
_OPTIONS: dict[str, Any] = {
    "outcome": Text,
    "kind": Annotated[SeriesKind, '"level", for people present, or "total", for new events'],
    "shares": Switch,
    "weight": Number,
    "fit": Switch,
    "errors": Literal["poisson", "negative-binomial", "lognormal"],
    "dispersion": Positive,
    "sd": Positive,
    "reporting": Any,
    "delay_days": Annotated[_Days | _Spread, "days, from -180 to 180, or a table such as {mean = 5, sd = 3}"],
}
_KIND_HINTS: dict[SeriesKind, str] = {
    "level": "bed|occup|level|census|patient|current",
    "total": "admi|new|inciden|intake|entr",
}


def table_of(raw: Mapping[str, Any]) -> dict[str, Any]:
    """An entry's options that say how to read its file."""
    return {name: value for name, value in raw.items() if name not in _OPTIONS}


def _read(raw: Mapping[str, Any], names: tuple[str, ...], scenario: Scenario, folder: Path, counts: bool) -> Observed:
    last = scenario.date_of(scenario.days - 1)
    wanted = replace(wanted_observations(names, counts, bool(raw.get("shares"))), first=scenario.start, last=last)
    return read_observed(table_of(raw), wanted, scenario.strata, folder)


def _kind(system: System, name: str, raw: Mapping[str, Any]) -> tuple[str, SeriesKind | None]:
    """The outcome, and whether it is a level or a total; None if it may be either."""
    declared = system.declaration
    outcome = str(raw.get("outcome", name))
    kind = raw.get("kind")
    if outcome not in (*declared.totals, *declared.levels) and outcome.removesuffix("_level") in declared.levels:
        outcome = outcome.removesuffix("_level")
        kind = kind or "level"
    kinds: list[SeriesKind] = []
    if outcome in declared.totals:
        kinds.append("total")
    if outcome in declared.levels:
        kinds.append("level")
    if not kinds or (kind and kind not in kinds):
        known = {"total": [*declared.totals], "level": [*declared.levels]}
        choices = known.get(kind or "", [*declared.totals, *declared.levels])
        raise InputError(
            Message(
                "unknown-observed-outcome",
                kind=kind or "total or level",
                outcome=outcome,
                hint=suggest(outcome, choices),
            )
        )
    return outcome, kind or (kinds[0] if len(kinds) == 1 else None)


def _is_nearer_the_level(system: System, outcome: str, table: Observed) -> bool:
    """Than to the total, in a run without doses."""
    system = stable(system, [system.nominal])
    guess = system.run(system.layout.without_measures(np.zeros((system.scenario.counted_days, *system.dose_shape))))
    step = np.diff(table.first_days).min(initial=7).clip(1, 7)
    level = guess.details().levels[outcome].sum(axis=1).mean()
    total = step * guess.national(outcome).mean()
    return bool(0 < 2 * total < level and np.nansum(table.values, axis=1).mean() > np.sqrt(level * total))


def _settled_kind(system: System, name: str, outcome: str, raw: Mapping[str, Any], folder: Path) -> SeriesKind:
    """The kind of a name that is both, which only its titles can settle."""
    declared, scenario = system.declaration, system.scenario
    table = _read(raw, (outcome, name, "value"), scenario, folder, counts=False)
    words = fold(" ".join([name, *table.titles]))
    hinted = [kind for kind, hint in _KIND_HINTS.items() if re.search(hint, words)]
    labels = {"total": declared.totals[outcome].label, "level": declared.levels[outcome].label}
    choose = Message("choose-a-kind", total=labels["total"], level=labels["level"])
    if len(hinted) == 1:
        warn(Message("total-or-level-assumed", name=name, outcome=outcome, kind=hinted[0], choose=choose))
        return hinted[0]
    may_be_level = not raw.get("shares") and "reporting" not in raw and _is_nearer_the_level(system, outcome, table)
    total, level = {"kind": "total"}, {"kind": "level"}
    problem = Message("total-or-level", outcome=outcome, choose=choose)
    raise Unsettled(problem, [total, level], likeliest=None if may_be_level else total, as_it_stands=total)


def read_series(system: System, name: str, raw: Any, folder: Path) -> tuple[Reported, Observed]:
    if not isinstance(raw, Mapping) or not is_file(raw):
        raise InputError(Message("observed-needs-a-file"))
    require_options(raw, observed_table.OPTIONS | _OPTIONS)
    outcome, kind = _kind(system, name, raw)
    options = {option: value for option, value in raw.items() if option in _OPTIONS}
    reporting = raw.get("reporting", 1)
    if not (isinstance(reporting, Mapping) and set(reporting) == {"low", "high"}):
        try:
            share = Fixed("reporting", by="stratum", high=1, positive=True)
            options["reporting"] = share.read(reporting, system.scenario.strata, folder).ravel()
        except InputError as error:
            raise InputError(Message("about-reporting", error=error)) from None
    series = Reported(name, outcome, kind or _settled_kind(system, name, outcome, raw, folder), options)
    return series, observations_of(series, raw, system.scenario, folder)


def observations_of(series: Reported, raw: Mapping[str, Any], period: Scenario, folder: Path) -> Observed:
    shares = bool(raw.get("shares"))
    names = (series.outcome, series.name, *(("cases",) if shares else ()), "value")
    return _read(raw, names, period, folder, counts=series.kind == "total" or shares)
