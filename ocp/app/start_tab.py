"""The first tab: a scenario from a country, a built-in, the folder or an upload."""

from collections.abc import Callable, Mapping
from pathlib import Path

from htmltools import TagChild, tags
from shiny import Inputs, reactive, render, ui

import ocp
from ocp.app import widgets as w
from ocp.app import workspace
from ocp.app.draft import Draft
from ocp.app.uploads import Upload
from ocp.errors import InputError, OcpError
from ocp.inputs.scenarios.catalog import self_contained_scenarios


def layout() -> TagChild:
    name = w.labelled("Folder name (optional)", w.text_box("name"))
    country = w.labelled("Country", w.text_box("country", placeholder="Kenya, or KEN", required=True))
    built_in = w.labelled("Case study", w.choice("source", {each: each for each in self_contained_scenarios()}))
    return [
        ui.output_ui("start_message"),
        tags.div(
            tags.section(
                tags.h2("From a country"),
                tags.p("Its population and contacts are filled in. The disease and the supply are placeholders."),
                w.form("country", country, name, w.button("Start from the country", primary=True)),
            ),
            tags.section(
                tags.h2("From a case study"),
                tags.p("A copy to change as you like."),
                w.form("built_in", built_in, name, w.button("Copy the case study")),
            ),
            tags.section(
                tags.h2("From a file"),
                ui.output_ui("scenario_list"),
                ui.input_file("scenario_file", "Or upload a scenario", accept=".toml"),
            ),
            class_="cards",
        ),
    ]


def _created(asked: Mapping[str, str]) -> Path:
    country, source = asked.get("country"), asked.get("source")
    name = asked.get("name", "").strip()
    folder = workspace.named(Path(), name) if name else workspace.unused(Path(), (country or source or "").lower())
    return ocp.new(folder, country=country and country.strip(), source=source)


def _listed(name: str) -> Path:
    if name not in workspace.scenarios():
        raise InputError(f"{name}: is not a scenario in this folder. Choose one from the list.")
    return Path(name)


def connect(inputs: Inputs, draft: reactive.Value[Draft | None]) -> None:
    message, found = reactive.value[TagChild](None), reactive.value[list[str]]([])

    def opened(find: Callable[[], Path], go_on: bool = True) -> None:
        try:
            if (current := draft()) and current.changed:
                raise InputError(f"{current.path} has changes that are not saved. Save or discard them first.")
            draft.set(Draft.of(find()))
        except OcpError as error:
            message.set(w.notice(str(error).replace("--country: ", "")))
            return
        message.set(None)
        if go_on:
            ui.update_navset("tab", "scenario")

    def uploaded() -> Path:
        upload = Upload.of(inputs.scenario_file(), [".toml"])
        if "model" not in Draft.of(upload.path).data:
            raise InputError(f"{upload.path.name}: names no model, so it is not a scenario. Choose another file.")
        return upload.kept_in(Path())

    def on(name: str, find: Callable[[], Path], go_on: bool = True) -> None:
        reactive.effect(reactive.event(inputs[name])(lambda: opened(find, go_on)))

    on("country", lambda: _created(inputs.country()))
    on("built_in", lambda: _created(inputs.built_in()))
    on("open", lambda: _listed(inputs.open()["path"]))
    on("reopen", lambda: _listed(inputs.reopen()), go_on=False)
    on("scenario_file", uploaded)

    @render.ui
    def start_message() -> TagChild:
        return message()

    @reactive.effect(priority=1)
    def _look_again() -> None:
        if inputs.tab() == "start":
            w.set_if_changed(found, workspace.scenarios())

    @render.ui
    def scenario_list() -> TagChild:
        if not (paths := found()):
            return tags.p("This folder has no scenario yet.")
        return w.form("open", w.labelled("In this folder", w.choice("path", dict(zip(paths, paths)))), w.button("Open"))
