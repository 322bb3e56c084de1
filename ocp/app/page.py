"""The page, and what joins its tabs."""

from pathlib import Path

import plotly
from htmltools import Tag, tags
from shiny import App, Inputs, Outputs, Session, reactive, ui

from ocp.app import results_tab, run_tab, scenario_tab, start_tab
from ocp.app.draft import Draft
from ocp.app.jobs import Jobs

_ASSETS = {
    "/static": Path(__file__).resolve().with_name("static"),
    "/plotly.min.js": Path(plotly.__file__).resolve().with_name("package_data") / "plotly.min.js",
}


def _layout() -> Tag:
    head = ui.head_content(
        tags.link(rel="icon", href="static/icon.svg"),
        tags.link(rel="stylesheet", href="static/app.css"),
        tags.script(src="plotly.min.js"),
        tags.script(src="static/app.js"),
    )
    tabs = ui.navset_underline(
        ui.nav_panel("Start", start_tab.layout(), value="start"),
        ui.nav_panel("Scenario", scenario_tab.layout(), value="scenario"),
        ui.nav_panel("Run", run_tab.layout(), value="run"),
        ui.nav_panel("Results", results_tab.layout(), value="results"),
        ui.nav_panel("Side by side", results_tab.side_by_side_layout(), value="side"),
        header=ui.output_ui("job_list"),
        id="tab",
    )
    title = tags.header(tags.h1("ocp"), tags.p("Who should get which dose, where and when"))
    footer = tags.footer("These are a model's results under stated assumptions, not a forecast.")
    return ui.page_fixed(head, title, tags.main(tabs), footer, title="ocp", lang="en")


def workbench(jobs: Jobs) -> App:
    def connect(inputs: Inputs, _: Outputs, session: Session) -> None:
        draft, wanted = reactive.value[Draft | None](None), reactive.value[Path | None](None)
        start_tab.connect(inputs, draft)
        scenario_tab.connect(inputs, draft)
        run_tab.connect(inputs, session, draft, jobs, wanted)
        results_tab.connect(inputs, wanted)

    return App(_layout(), connect, static_assets=_ASSETS)
