"""The look that all charts share, as plain data for plotly.js."""

import html
from collections.abc import Sequence
from typing import Any, NamedTuple

Figure = dict[str, Any]
Trace = dict[str, Any]

DATES = {"type": "date", "hoverformat": "%Y-%m-%d"}
FEW_DATES = 12

INK, MUTED, RULE, GRID = "#1d2733", "#5d6875", "#aab2bc", "#e9ecef"
BLUE, BLUE_WASH, GREY_WASH = "#0b63a8", "rgba(11,99,168,.13)", "#eceff2"


class Pen(NamedTuple):
    """Lines differ in their dashes as well as in colour. Legends and charts both draw with it."""

    colour: str
    dashes: str = ""
    width: float = 1.3


PENS = (
    Pen(BLUE, width=1.7),
    Pen("#c8540a", "7px,3px"),
    Pen("#00855f", "2px,2px"),
    Pen("#a8508a", "9px,2px,2px,2px"),
    Pen("#8a6d00", "4px,4px"),
    Pen("#4a9fd8", "14px,3px"),
)
CROWD = Pen("rgba(11,99,168,.4)", width=1)
BENCHMARK = Pen("#7d8792", width=1)
BENCHMARK_IN_A_CROWD = Pen(INK, width=1.9)
IN_SAMPLE = Pen(INK, "4px,3px", 1.3)


def line(name: str, x: Sequence[Any], y: Sequence[Any], pen: Pen, shape: str = "linear") -> Trace:
    style = {"color": pen.colour, "width": pen.width, "dash": pen.dashes or "solid", "shape": shape}
    # A line needs two points to show.
    mode = "lines" if len(x) > 1 else "markers"
    return _trace(name, x, y) | {"mode": mode, "line": style, "marker": {"color": pen.colour}}


def bars(name: str, x: Sequence[Any], y: Sequence[Any]) -> Trace:
    width = len(x) / 16 if len(x) <= FEW_DATES else None  # One bar should not fill the chart.
    return _trace(name, x, y) | {"type": "bar", "marker": {"color": BLUE}, "width": width}


def band(
    x: Sequence[Any], low: Sequence[Any], high: Sequence[Any], colour: str, shape: str = "linear"
) -> list[Trace]:
    edge = {"mode": "lines", "line": {"width": 0, "shape": shape}}
    return [
        _trace("lower", x, low) | edge,
        _trace("upper", x, high) | edge | {"fill": "tonexty", "fillcolor": colour},
    ]


def date_axis(traces: Sequence[Trace]) -> dict[str, Any]:
    """With only a few dates, plotly.js would mark the hours between them."""
    dates = sorted({day for trace in traces for day in trace["x"]})
    if len(dates) > FEW_DATES:
        return DATES
    return {
        "type": "category",
        "categoryarray": dates,
        "tickvals": [dates[0], dates[-1]],
        "range": [-0.5, len(dates) - 0.5],
    }


def chart(
    traces: Sequence[Trace], y: dict[str, Any], x: dict[str, Any] | None = None, **layout: Any
) -> Figure:
    """`y` and `x` are the settings of the axes. With no `x`, it runs over dates."""
    fixed = {"fixedrange": True, "automargin": True}  # A finger on a chart must scroll the page.
    across = {"showgrid": False, "zeroline": False, "linecolor": RULE, "showline": True}
    across |= {"ticks": "outside", "tickcolor": RULE, "ticklen": 3, "tickangle": 0}
    up = {"gridcolor": GRID, "zerolinecolor": RULE, "ticklabelstandoff": 4, "nticks": 7}
    common = {
        "font": {"family": "var(--sans)", "size": 11, "color": MUTED},
        "margin": {"l": 44, "r": 18, "t": 8, "b": 24},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "showlegend": False,
        "dragmode": False,
        "hovermode": "x unified",
        "hoverlabel": {"bgcolor": "white", "bordercolor": RULE, "namelength": -1},
        "xaxis": fixed | across | (x or date_axis(traces)),
        "yaxis": fixed | up | y,
    }
    # Most traces have the dates of the one before. The page's script fills those in again.
    data = [
        {**trace, "x": None} if number and trace["x"] == traces[number - 1]["x"] else trace
        for number, trace in enumerate(traces)
    ]
    return {"data": data, "layout": common | layout}


def _trace(name: str, x: Sequence[Any], y: Sequence[Any]) -> Trace:
    return {
        "type": "scatter",
        "name": html.escape(name, quote=False),  # plotly.js reads tags in a name.
        "x": [value.isoformat() if hasattr(value, "isoformat") else value for value in x],
        "y": [None if value is None else float(f"{value:.7g}") for value in y],
    }
