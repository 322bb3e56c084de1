"""The interactive plots."""

import html
from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from htmltools import Tag, tags

from ocp.output.pictures.style import distinct_colours, group_colours

_MOST_CURVES = 4


def _plain(label: object) -> str:
    """Plotly would read some tags in a label as markup."""
    return html.escape(str(label), quote=False)


def _shown(figure: go.Figure, title: str, unit: str) -> Tag:
    figure.update_layout(
        template="simple_white",
        margin={"l": 60, "r": 10, "t": 25, "b": 30},
        height=320,
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "traceorder": "normal"},
        yaxis={"title": _plain(unit)},
        showlegend=True,
    )
    return tags.figure(tags.figcaption(title), tags.div(class_="plot", data_figure=figure.to_json(), aria_label=title))


def _css_colour(colour: Any) -> str:
    return colour if isinstance(colour, str) else f"rgb({', '.join(f'{255 * part:.0f}' for part in colour[:3])})"


def doses(schedule: pd.DataFrame) -> list[Tag]:
    """For each product and dose: the weeks' doses, stacked by group."""
    dates = pd.to_datetime(schedule["date"])
    table = schedule.assign(week=dates - pd.to_timedelta((dates - dates.min()).dt.days % 7, "D"))
    groups, plots = list(dict.fromkeys(table["age_group"])), []
    for course, rows in table.groupby([name for name in ("product", "dose") if name in table], sort=False):
        if not rows["doses"].any():
            continue
        weekly = rows.pivot_table("doses", "week", "age_group", "sum")
        figure = go.Figure(layout={"barmode": "stack", "bargap": 0.05})
        for group, colour in zip(groups, group_colours(len(groups))):
            figure.add_bar(
                x=weekly.index, y=weekly[group].tolist(), name=_plain(group), marker_color=_css_colour(colour)
            )
        title = f"{course[0]}, dose {course[1]}" if len(course) > 1 else f"Dose {course[0]}"
        plots.append(_shown(figure, f"{title}, by group", "doses a week"))
    return plots


def measures(table: pd.DataFrame) -> list[Tag]:
    figure = go.Figure()
    for (measure, region), rows in table.groupby(["measure", "region"], sort=False):
        name = _plain(measure if region == "all" else f"{measure} in {region}")
        figure.add_scatter(x=rows["date"], y=(100 * rows["strength"]).tolist(), name=name, line_shape="hv")
    return [_shown(figure, "Measures", "strength, %")]


def epidemic(curves: Mapping[str, pd.DataFrame], labels: Mapping[str, str]) -> list[Tag]:
    """The first series that all the named runs have, and the first level."""
    shared = [name for name in next(iter(curves.values()), ()) if all(name in table for table in curves.values())]
    levels = [name for name in shared if name.endswith("_level")][:1]
    plots = []
    for series in [*[name for name in shared if not name.endswith("_level")][: _MOST_CURVES - len(levels)], *levels]:
        figure = go.Figure(layout={"hovermode": "x unified", "yaxis": {"rangemode": "tozero", "hoverformat": ",.1f"}})
        for (name, table), colour in zip(curves.items(), distinct_colours(len(curves))):
            figure.add_scatter(x=table.index, y=table[series].tolist(), name=_plain(name), line_color=colour)
        if series in levels:
            plots.append(_shown(figure, f"In {series.removesuffix('_level')}", "people"))
        else:
            plots.append(_shown(figure, labels.get(series, series), "a day"))
    return plots


def front(summary: Mapping[str, Any]) -> list[Tag]:
    (across, up), points = summary["objectives"], pd.DataFrame(summary["points"])
    figure = go.Figure(layout={"xaxis": {"title": _plain(across)}})
    labels = [f"point {number}" for number in range(1, len(points) + 1)]
    figure.add_scatter(
        x=points[across].tolist(), y=points[up].tolist(), text=labels, name="front", mode="lines+markers"
    )
    marked = {"compromise": points.iloc[summary["compromise"] - 1]} | summary["baselines"]
    for name, outcomes in marked.items():
        marker = {"size": 13, "symbol": "star" if name == "compromise" else "diamond"}
        visible = "legendonly" if name == "none" else True  # it lies far off
        figure.add_scatter(
            x=[outcomes[across]], y=[outcomes[up]], name=_plain(name), mode="markers", marker=marker, visible=visible
        )
    return [_shown(figure, "The trade-off", up)]
