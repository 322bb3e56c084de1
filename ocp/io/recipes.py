"""Reads a scenario's [fit] section, with every table that it names."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from annotated_types import Gt

from ocp.checking import Number, Switch, conforming, schema_of
from ocp.errors import InputError, suggest, warn
from ocp.io.disk import reading_once
from ocp.io.keys import by_parameter, flatten, spec_of
from ocp.io.loading import Source, build_scenario, changed, load_text, source_of
from ocp.io.observations import observations_of, read_series
from ocp.io.tables.account import Account, recorded_accounts
from ocp.io.tables.doubts import answered
from ocp.io.tables.options import is_file
from ocp.io.tables.vintages import PUBLISHED, known_on
from ocp.io.values.dose_table import read_doses
from ocp.io.values.series import dated_entries, steps_of, wanted_series
from ocp.io.writing import scenario_data, written_subgroups
from ocp.messages import Message
from ocp.model.system import System
from ocp.scenario.dates import as_date
from ocp.scenario.doses import DoseRecords
from ocp.scenario.names import key_of
from ocp.scenario.past import Observed, Published, Record
from ocp.scenario.recipe import CampaignKeys, Pieces, Recipe, Reported
from ocp.scenario.scenario import RECIPE_FILE, Scenario
from ocp.scenario.steps import Steps
from ocp.toml_text import to_toml

_OF_PIECES = ("min_change", "min_piece_days", "max_piece_days")
Content = TypeVar("Content")


_Table = Annotated[dict[str, Any], "a table"]
_Section = schema_of(
    "_Section",
    dict.fromkeys(("parameters", "observed", "campaign", "repeat"), _Table)
    | dict.fromkeys(("doses", "change_points"), Any)
    | dict.fromkeys(_OF_PIECES, Annotated[float, Gt(0), "a number above 0"]),
)
_Bounds = schema_of(
    "_Bounds",
    {"low": Number, "high": Number, "rising": Switch, "fix_last": Switch}
    | {"together": Annotated[bool | list[str], 'true, or a list of bands, as in ["0-49"]']},
)


def _conforming(kind: Any, raw: Any, place: str) -> Any:
    try:
        return conforming(kind, raw)
    except InputError as error:
        raise InputError(Message("at-place", place=place, problem=error)) from None


def _checked(section: Any, path: Path) -> dict[str, Any]:
    if not isinstance(section, Mapping) or not section.get("parameters") or not section.get("observed"):
        raise InputError(Message("recipe-lacks-tables", path=path))
    return _conforming(_Section, section, f"{path}: fit")


def _with_campaign(source: Source, continued: Scenario, stated: Mapping[str, Any]) -> Scenario:
    """What the continued scenario carries over gives way to what is stated."""
    keys = {**source_of(continued).written, **stated}
    if "follow_up_days" in source.latest:
        keys.setdefault("follow_up_days", source.latest["follow_up_days"])
    if "steps_per_day" not in {*source.latest, *stated}:
        del keys["steps_per_day"]
    for key in [key for key in keys if key.endswith(".initial_stock") and key not in stated]:
        own = key.removesuffix("initial_stock")
        names = ("unused", "stages", "shelf_life_days")
        unused, *others = (keys.get(own + name, keys.get(f"supply.{name}")) for name in names)
        if unused != "stock" and not any(each and each != "off" for each in others):
            keys[key] = 0
    for key in [key for key in keys if key.endswith(".stages") and key not in stated]:
        if isinstance(keys["days"], int) and isinstance(keys[key], list) and keys[key]:
            keys[key] = [day for day in keys[key] if day < keys["days"]] or [-1]
    return build_scenario(Source(source.path, source.folder, keys, files=source.files), continued.model, {})


class RecipeReader:
    """`accounts` has how each file was read. With `lenient`, a table that cannot be is only a warning."""

    def __init__(self, scenario: Scenario, section: Any = None, lenient: bool = False) -> None:
        self._scenario, self._source, self._lenient = scenario, source_of(scenario), lenient
        self._section = _checked(section or self._source.latest.get("fit"), self._source.path)
        self._folder, self._files = self._source.folder, dict(self._source.files)
        self.accounts: dict[str, Account] = {}

    def _read(self, key: str, read: Callable[[Any], Any], raw: Any) -> tuple[Any, Any]:
        """What is read, and the source with any answers to its doubts."""
        try:
            with reading_once(self._files), recorded_accounts() as accounts:
                found = answered(read, raw, self._source.answering)
        except InputError as error:
            if not self._lenient:
                raise InputError(Message("at-key", origin=self._source.path, key=key, problem=error)) from None
            warn(Message("at-place", place=key, problem=error))
            return None, raw
        self.accounts |= {key: accounts[-1]} if accounts and is_file(raw) else {}
        return found

    def _is_published(self, key: str) -> bool:
        accounts = {**self._source.accounts, **self.accounts}
        return key in accounts and PUBLISHED in accounts[key].used.values()

    def _by_publication(self, latest: Content, read: Callable[[Any], Content], raw: Any) -> Published[Content]:
        def on(day: date) -> Content:
            with reading_once(self._files):
                return answered(read, known_on(raw, day), self._source.answering)[0]

        return Published(latest, on)

    def _table(self, name: str, read: Callable[[Any], Content]) -> Published[Content]:
        key = f"fit.{name}"
        latest, self._section[name] = self._read(key, read, self._section[name])
        if not self._is_published(key):
            return Published.at_once(latest)
        return self._by_publication(latest, read, self._section[name])

    @cached_property
    def _doses(self) -> Published[DoseRecords] | None:
        if self._section.get("doses") is None:
            return None
        groups, by_day = self._scenario.dose_groups, self._scenario.pulsed
        return self._table("doses", lambda raw: read_doses(raw, groups, self._folder, by_day, "fit.doses"))

    def _change_points(self, raw: Any) -> list[date] | Steps:
        if is_file(raw):
            return steps_of(dated_entries(raw, self._folder, wanted_series("stringency", False, False, None)))
        if not isinstance(raw, list):
            raise InputError(Message("steps-need-dates"))
        return list(map(as_date, raw))

    def _pieces(self) -> Pieces:
        points: Published[list[date] | Steps] = Published.at_once([])
        if "change_points" in self._section:
            points = self._table("change_points", self._change_points)
        return Pieces(points, **{key: self._section[key] for key in _OF_PIECES if key in self._section})

    def _observed_on(self, series: Reported, raw: Mapping[str, Any], day: date) -> Observed:
        """No row that was published later, or that ends later."""
        yesterday = day - timedelta(1)
        raw = known_on(raw, day, until=min(as_date(raw.get("until", yesterday)), yesterday))
        period = self._scenario.with_values({"days": (day - self._scenario.start).days})
        read = partial(observations_of, series, period=period, folder=self._folder)
        return self._read(f"fit.observed.{series.name}", read, raw)[0]

    def _observed(self) -> dict[Reported, Published[Observed]]:
        system, entries = System(self._scenario.with_follow_up(0)), self._section["observed"]
        found: dict[Reported, Published[Observed]] = {}
        system.require_room(keeps_states=True)
        for name in entries:
            read = partial(read_series, system, name, folder=self._folder)
            both, entries[name] = self._read(f"fit.observed.{name}", read, entries[name])
            if both:
                found[both[0]] = Published(both[1], partial(self._observed_on, both[0], entries[name]))
        return found

    def answered_section(self) -> dict[str, Any]:
        """Reads every table."""
        _ = self._doses, self._pieces(), self._observed()
        return self._section

    def _value_reader(self, key: str, start: date) -> Callable[[Any], Any]:
        spec = spec_of(key, self._scenario.model)
        assert spec is not None
        return partial(spec.read, strata=self._scenario.strata, folder=self._folder, start=start)

    def _announced(self) -> dict[str, Published[Any]]:
        scenario, written = self._scenario, self._source.latest
        return {
            key: self._by_publication(scenario[key], self._value_reader(key, scenario.start), written[key])
            for key in scenario.values
            if self._is_published(key)
        }

    def _campaign(self) -> CampaignKeys:
        period, stated, announced = self._scenario, flatten(self._section.get("campaign", {})), {}
        start = as_date(stated.pop("start", period.date_of(period.days)))
        if not 0 <= (start - period.start).days <= period.days:
            raise InputError(Message("campaign-start-out-of-range", origin=period.origin, start=period.start))
        for key, raw in stated.items():
            if is_file(raw) and raw != "off" and (spec := spec_of(key, period.model)) and spec.shape == "time":
                read = self._value_reader(key, start)
                latest, raw = self._read(f"fit.campaign.{key}", read, raw)
                stated[key] = raw
                if self._is_published(f"fit.campaign.{key}"):
                    announced[key] = self._by_publication(latest, read, raw)
        return CampaignKeys(start, stated, announced, partial(_with_campaign, self._source))

    def _repeat(self, fitted: Collection[str]) -> dict[str, dict[date, date]]:
        period, found = self._scenario, {}
        by_date = [key.name for key in period.model.parameters if key.shape == "time"]
        for name, pieces in self._section.get("repeat", {}).items():
            is_stepped = name in fitted or isinstance(period.values.get(key_of(name)), Steps)
            if name not in by_date or not is_stepped or not isinstance(pieces, Mapping):
                raise InputError(
                    Message("repeat-needs-fitted-series", origin=period.origin, name=name, hint=suggest(name, by_date))
                )
            found[name] = {as_date(new): as_date(old) for new, old in pieces.items()}
            if any(old < period.start for old in found[name].values()):
                raise InputError(Message("repeat-too-early", origin=period.origin, name=name, start=period.start))
        return found

    def _period(self) -> Scenario:
        """Real doses before the first day count as given, unless the scenario says who is vaccinated by then."""
        period = self._scenario
        if self._doses is None or period.past is not None or period.initial:
            return period
        earlier = self._doses.latest.as_days(period.stage_dates, None).before(period.start)
        return replace(period, past=earlier) if earlier.amount.any() else period

    def recipe(self) -> Recipe:
        period, observed, pieces = self._period(), self._observed(), self._pieces()
        parameters = by_parameter(self._section["parameters"], period.product_names)
        for name, bounds in parameters.items():
            _conforming(_Bounds, bounds, f"{period.origin}: fit.parameters.{name}")
        fitted = {series.name: table for series, table in observed.items() if series.is_fitted}
        unfitted = {series.name: table.latest for series, table in observed.items() if not series.is_fitted}
        record = Record(self._doses, period.past_measures, self._announced(), fitted, unfitted)
        text = to_toml(scenario_data(period) | {"fit": self._section})
        repeat, campaign = self._repeat(parameters), self._campaign()
        return Recipe(period, parameters, list(observed), pieces, repeat, campaign, record.latest, record, text)

    @property
    def files(self) -> Mapping[Path, bytes]:
        return self._files


def accounts_of_files(scenario: Scenario) -> dict[str, Account]:
    """By key. A mistake in a [fit] section is only a warning, as a solve does not need it."""
    found = dict(source_of(scenario).accounts)
    if scenario.is_recipe:
        try:
            reader = RecipeReader(scenario, lenient=True)
            reader.answered_section()
            found |= reader.accounts
        except InputError as error:
            warn(error.message)
    return found


def _found_in(folder: Path, source: Any) -> Any:
    """A table that was named by its whole path is looked for among the new data first."""
    if not is_file(source):
        return source
    options = dict(source) if isinstance(source, Mapping) else {"file": source}
    name = Path(str(options["file"])).name
    is_moved = Path(str(options["file"])).is_absolute() and (folder / name.partition("#")[0]).is_file()
    return options | {"file": name} if is_moved else options


def recipe_to_repeat(run: Scenario, text: str, data: Path, changes: Mapping[str, Any]) -> Recipe:
    """A run's recipe on new observations, up to its first planned day, and by its groups. The run has the doses."""
    path, today = Path(run.origin).with_name(RECIPE_FILE), run.date_of(run.first_planned_day)
    period = load_text(text, path, changes, run.model, data)
    if run.start < period.start or today <= period.start:
        raise InputError(Message("nothing-to-refit", path=path, start=period.start, today=today))
    keys = {"days": (today - period.start).days, "vaccination_groups": run["vaccination_groups"]}
    if run.strata.groups != period.strata.groups:
        keys["subgroups"] = written_subgroups(run.strata) or "off"
    period = changed(period, keys)
    if (period.strata.regions, period.strata.groups) != (run.strata.regions, run.strata.groups):
        raise InputError(Message("refit-other-strata", path=path))
    section = _checked(source_of(period).latest.get("fit"), path)
    section["observed"] = {
        name: _found_in(data, raw)
        for name, raw in section["observed"].items()
        if not isinstance(raw, Mapping) or raw.get("fit", True)
    }
    section |= {"change_points": _found_in(data, section.get("change_points", [])), "doses": None}
    return RecipeReader(period, section | {"campaign": {"start": run.start, "days": run.days}}).recipe()
