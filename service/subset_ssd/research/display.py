"""How a result looks in a notebook or at a prompt."""

import textwrap
from dataclasses import dataclass
from datetime import date
from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from subset_ssd.reporting import chart_style
from subset_ssd.reporting.caveats import find_caveats
from subset_ssd.reporting.caveats.market_data import price_caveat
from subset_ssd.reporting.explanation import Explanation, Verification, explain_rebalance
from subset_ssd.reporting.explanation import verify as solve_again
from subset_ssd.reporting.explanation_text import explanation_text
from subset_ssd.reporting.formatting import counted, phrases
from subset_ssd.reporting.run_results import read_records
from subset_ssd.reporting.verdict import verdict
from subset_ssd.store.database import Database, frozen
from subset_ssd.store.provenance import read_provenance

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FIGURES = {
    "final_value": ("Final value", ".3f"),
    "cagr": ("CAGR", ".2%"),
    "volatility": ("Volatility", ".2%"),
    "sharpe": ("Sharpe ratio", ".2f"),
    "max_drawdown": ("Max drawdown", ".2%"),
    "tracking_error": ("Tracking error", ".2%"),
    "turnover": ("Turnover per rebalance", ".1%"),
    "mean_assets": ("Assets held", ".1f"),
}
_WIDTH = 88


@dataclass(frozen=True)
class Overview:
    title: str
    figures: pd.DataFrame
    remarks: list[str]

    def text(self) -> str:
        remarks = "\n".join(textwrap.fill(remark, _WIDTH) for remark in self.remarks)
        return "\n\n".join([self.title, self.figures.to_string(), remarks])

    def html(self) -> str:
        remarks = "".join(f"<p>{escape(remark)}</p>" for remark in self.remarks)
        return f"<p><b>{escape(self.title)}</b></p>{self.figures.to_html(border=0)}{remarks}"


def summarise(database: Database, run_id: int) -> Overview:
    with frozen(database) as moment:
        [record] = read_records(moment, [run_id])
        run, origin = record.run, read_provenance(moment, record.run["market"])
        findings = find_caveats([record], {run["market"]: origin}, {})
        certainty = verdict([record]).certainty
    caveats = [*filter(None, [price_caveat(origin)]), *(found.caveat for found in findings)]
    period = f"{run['first_date']} to {run['last_date']}" if run["last_date"] else "no day yet"
    title = f"{record.label}: {period}, {counted(run['rebalances'], 'rebalance')}"
    if run["failed_rebalances"]:
        title += f" and {counted(run['failed_rebalances'], 'failed attempt')}"
    rows = {
        label: [_cell(run[key], style), _cell(run.get(f"benchmark_{key}"), style)]
        for key, (label, style) in _FIGURES.items()
    }
    remarks = [
        run["reason"] and f"The run is {run['status']}: {run['reason']}",
        f"Settings: {', '.join(phrases(record.rules))}.",
        certainty,
        caveats and f"Caveats, which report() explains: {'; '.join(c.title for c in caveats)}.",
    ]
    figures = pd.DataFrame(rows, index=[record.label, run["benchmark"]]).T
    return Overview(title, figures, [remark for remark in remarks if remark])


def _cell(value: float | None, style: str) -> str:
    return "" if value is None else format(value, f"z{style}")


@dataclass(frozen=True, repr=False)
class Explained(Explanation):
    """An explanation that shows itself as `subset-ssd explain` prints it."""

    verification: Verification | None = None

    def __repr__(self) -> str:
        return explanation_text(self, self.verification)


def explain(database: Database, run_id: int, day: date, verify: bool) -> Explained:
    with frozen(database) as moment:
        found = explain_rebalance(moment, run_id, day)
        check = solve_again(moment, found) if verify else None
    return Explained(**vars(found), verification=check)


def plot(days: pd.DataFrame, strategy: str, benchmark: str) -> "Figure":
    """`days` are the run's rows of `v_daily_returns`."""
    from plotly.subplots import make_subplots

    figure = make_subplots(2, shared_xaxes=True, row_heights=[0.7, 0.3], vertical_spacing=0.04)
    for name, prefix, pen in (
        (strategy, "", chart_style.PENS[0]),
        (benchmark, "benchmark_", chart_style.BENCHMARK),
    ):
        line = {"color": pen.colour, "width": pen.width}
        common = {"x": days["date"], "name": escape(name), "legendgroup": name, "line": line}
        figure.add_scatter(y=days[f"{prefix}nav"], row=1, col=1, **common)
        figure.add_scatter(y=-days[f"{prefix}drawdown"], showlegend=False, row=2, col=1, **common)
    return figure.update_layout(
        template="plotly_white",
        hovermode="x unified",
        legend={"orientation": "h", "y": 1.08},
        margin={"l": 60, "r": 20, "t": 40, "b": 30},
        yaxis={"title": "Value", "hoverformat": ".3f"},
        yaxis2={"title": "Drawdown", "tickformat": ".0%", "hoverformat": ".2%"},
    )
