"""A backtest of frames: the ordinary import and replay, in a database of its own."""

import gc
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from pandas.api.types import is_list_like

from subset_ssd.errors import InputError, SolveError
from subset_ssd.findings import Finding
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.research.connection import Location, open_for_reading
from subset_ssd.research.dates import DayLike, as_day
from subset_ssd.research.frames import Data
from subset_ssd.research.inputs import Inputs, gather
from subset_ssd.research.messages import Show, in_python_terms, progress_line
from subset_ssd.research.result import Result
from subset_ssd.runs.replay import plan_replay, replay
from subset_ssd.settings import Market, Rules, did_you_mean
from subset_ssd.settings.rules import MarketRules, StrategyRules
from subset_ssd.store.database import Database
from subset_ssd.store.history import read_history
from subset_ssd.store.memory import MemoryDatabase
from subset_ssd.store.runs import Plan, read_latest_weights
from subset_ssd.store.schema import open_database

log = logging.getLogger(__name__)

_OBJECTS = 100_000
Bounds = Mapping[Any, tuple[float | None, float | None]]


def backtest(
    prices: Data,
    benchmark: Data,
    *,
    sectors: Data | str | None = None,
    targets: Data | None = None,
    sector_bounds: Bounds | None = None,
    sector_indices: Data | None = None,
    members: Data | Iterable[str] | None = None,
    index_weights: Data | None = None,
    events: Data | list[Any] | None = None,
    rates: Data | float | None = None,
    complete: bool = False,
    confirm: bool = False,
    end: DayLike | None = None,
    name: str = "backtest",
    db: Location | None = None,
    progress: bool | None = None,
    attributes: Data | None = None,
    currencies: Data | str | None = None,
    fx: Data | None = None,
    **settings: Any,
) -> Result:
    """Simulate a strategy over the given history, exactly as `subset-ssd replay` would.

    Args:
        prices: Closes, dates x symbols, with NaN where there is none.
        benchmark: The index's levels. Its dates are the trading days, unless `calendar` is set.
        sectors: Each symbol's sector.
        targets: Each sector's weight, or dates x sectors. Default: those of `index_weights`.
        sector_bounds: A sector's own (lower, upper), in place of the band around its target.
        sector_indices: Levels, dates x sectors. Default: made from each sector's members.
        members: Dates x symbols of True and False, or a list. Default: every symbol.
        index_weights: Dates x symbols, or a fund's holdings. A mandate needs them.
        events: Rows of date, symbol, event, ratio, other_symbol and amount, and any per.
        rates: The annual risk-free rate as a fraction, by date or as one number. Default: 0.
        complete: Accept `index_weights` that lose so many stocks that they look cut short.
        confirm: Vouch for the `events` that would be doubted.
        end: The last day. Default: the last that has both prices and the benchmark.
        name: What the run is called.
        db: Keep the data and the run in this database. Default: write nothing.
        progress: Whether to show it. Default: on long runs, in a terminal or a notebook.
        attributes: Symbols x attributes, or rows as in a file. `limits` can name them.
        currencies: Each symbol's currency, or one for all. Default: the market's `currency`.
        fx: Exchange rates: dates x pairs such as "EUR/USD", or rows of date, from, to and rate.
        settings: Those of a strategy and a market, such as `window=60`, `rebalance="month-end"`,
            `start`, `cost_bps`, `max_weight`, `target_tracking_error`, `limits` and `currency`.

    Raises:
        InputError: The data or a setting is wrong, or a day lacks what the run needs.
        SolveError: Not one rebalance succeeded.
    """
    _refuse_unknown(settings)
    if isinstance(sectors, str):
        settings["sectors"], sectors = sectors, None
    given = {
        "prices": prices,
        "benchmark": benchmark,
        "sectors": sectors,
        "targets": targets,
        "sector_indices": sector_indices,
        "members": members,
        "index_weights": index_weights,
        "events": events,
        "rates": rates,
        "attributes": attributes,
        "currencies": currencies,
        "currency": settings.get("currency"),
        "fx": fx,
    }
    with in_python_terms(), _collecting_seldom(), progress_line(progress) as show:
        inputs = gather(given, complete, confirm, summary := Summary())
        rules = _rules(settings | {"benchmark": inputs.benchmark})
        last = None if end is None else as_day(end, "end")
        prepare = partial(_prepare, inputs, str(name), sector_bounds or {}, last, show)
        # Even with `db` it is first tried in memory, so that bad input leaves nothing behind.
        database: Database = MemoryDatabase()
        plan, warnings = prepare(database, rules)
        for warning in (*summary.warnings.findings(), *warnings):
            log.warning("%s", warning.for_python())
        if db is None:
            return Result(database, _replay(database, plan, show), inputs.labels)
        database.close()
        # Each set of data gets a market to itself, so that no earlier one shows in the result.
        market = settings.get("market") or f"backtest-{inputs.digest()[:10]}"
        with closing(open_database(os.fspath(db))) as database:
            plan, _ = prepare(database, rules.model_copy(update={"market": market}))
            run_id = _replay(database, plan, show)
    return Result(open_for_reading(db), run_id, inputs.labels)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A run makes many small objects and few cycles, and each search covers the whole notebook."""
    usual = gc.get_threshold()
    if is_ours := 0 < usual[0] < _OBJECTS:
        gc.set_threshold(_OBJECTS)
    try:
        yield
    finally:
        if is_ours:
            gc.set_threshold(*usual)


def _refuse_unknown(settings: Mapping[str, Any]) -> None:
    known = [
        *(backtest.__kwdefaults__ or ()),
        *MarketRules.model_fields,
        *StrategyRules.model_fields,
    ]
    for keyword in settings:
        if keyword not in known:
            raise InputError(f"backtest has no keyword '{keyword}'{did_you_mean(keyword, known)}")


def _rules(settings: Mapping[str, Any]) -> Rules:
    """From values as Python has them, which are more varied than those of a settings file."""
    values = {"market": "backtest", "calendar": "data"} | dict(settings)
    for key in {"exclude", "closed", "open"} & values.keys():
        given = values[key] if is_list_like(values[key]) else filter(None, [values[key]])
        values[key] = [str(item) if key == "exclude" else as_day(item, key) for item in given]
    if values.get("start") is not None:
        values["start"] = as_day(values["start"], "start")
    if values.get("sector_band", 0) is None:
        values["sector_band"] = "none"
    values["limits"] = {} if values.get("limits") is None else values["limits"]
    return Rules.parse(values, "backtest")


def _prepare(
    inputs: Inputs,
    name: str,
    bounds: Bounds,
    end: date | None,
    show: Show,
    database: Database,
    rules: Rules,
) -> tuple[Plan, list[Finding]]:
    """Store the inputs, and return the run's plan and the warnings of the imports."""
    market = Market(**{key: getattr(rules, key) for key in MarketRules.model_fields})
    warnings = inputs.store(database, rules.market, market, show)
    if not rules.sectors:
        stored = read_history(database, rules.market, inputs.days[-1:], rules.pricing)
        sectors = inputs.sector_settings(stored, bounds)
        rules = Rules.parse(dict(rules) | {"sectors": sectors}, "backtest")
    last = min(end or date.max, inputs.days[-1])
    return plan_replay(database, name, rules, end=last), warnings


def _replay(database: Database, plan: Plan, show: Show) -> int:
    """A run that stopped short, or that never bought anything, would only mislead."""
    run = replay(database, plan, partial(show, "Rebalancing"))
    if run.waiting_for:
        wait = run.wait or Finding("waiting", run.waiting_for)
        raise InputError(replace(wait, text=f"{plan.strategy}: {wait.text}"))
    if read_latest_weights(database, run.id) is None:
        reason = run.position.failure
        raise SolveError(f"{plan.strategy}: every rebalance failed. On {run.last_date}: {reason}")
    return run.id
