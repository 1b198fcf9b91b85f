"""Turning the pandas frames given to `backtest`, in any usual shape, into tables to import."""

import re
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_list_like

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding
from subset_ssd.ingest.forms.layout import other_fields, symbol_and_field
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.dates import is_date
from subset_ssd.ingest.reading.options import Kind
from subset_ssd.ingest.reading.summary import Summary
from subset_ssd.portfolio.events import Event
from subset_ssd.research.dates import as_ordinals
from subset_ssd.settings import canonical

Data = pd.DataFrame | pd.Series | Mapping[Any, Any]
_CLOSES = headers.ADJUSTED + headers.CLOSE


@dataclass(frozen=True)
class Levels:
    """Prices or index levels, which are too many to pass through text. Rows are day ordinals."""

    argument: str
    kind: Kind
    values: pd.DataFrame
    closes: pd.DataFrame | None = None
    """The plain closes, where the values are adjusted ones."""
    currencies: Mapping[str, str] = field(default_factory=dict)
    """By canonical symbol, as they are written, for those that have one."""

    @property
    def days(self) -> pd.Index:
        """Those that have a value."""
        return self.values.index[self.values.notna().any(axis=1)]

    def between(self, first: int, last: int) -> Self:
        return replace(self, values=self.values.loc[first:last])


@dataclass(frozen=True)
class Sheet:
    """A table that is read just as a file would be."""

    argument: str
    kind: Kind
    table: pd.DataFrame
    complete: bool = False
    """Whether a list that looks cut short is the whole index."""
    confirm: bool = False


def as_frame(data: object, argument: str) -> pd.DataFrame:
    if hasattr(data, "to_pandas"):  # Polars and Arrow.
        data = data.to_pandas()
    if isinstance(data, Mapping) and not all(isinstance(v, pd.Series) for v in data.values()):
        data = pd.Series(dict(data), dtype=None if data else float)
    if not isinstance(data, pd.DataFrame | pd.Series | Mapping):
        raise InputError(f"{argument} should be a DataFrame or a Series, not {type(data).__name__}")
    frame = data.to_frame(data.name or "") if isinstance(data, pd.Series) else pd.DataFrame(data)
    if frame.empty:
        raise InputError(f"{argument} is empty")
    return frame.copy()  # In one block: a frame built column by column is slow to reshape.


def prices_of(data: object, summary: Summary) -> Levels:
    frame = _without_extras(_by_date(as_frame(data, "prices")), summary)
    frame = _unflattened(_unstacked(frame))
    if isinstance(frame.columns, pd.MultiIndex):
        fields = _closes(frame, "prices")
        values, *closes = (_levels(part, "prices", summary) for part in fields)
        plain = closes[0].reindex_like(values) if closes else None
        return Levels("prices", "prices", values, plain, _currencies_in(frame))
    if {"close", "adjclose", "volume"} & set(map(_folded, frame.columns)):
        raise InputError("prices has the fields of one symbol. Give a column for each symbol.")
    return Levels("prices", "prices", _levels(frame, "prices", summary))


def benchmark_of(data: object, summary: Summary) -> Levels:
    """Its one column has the benchmark's name."""
    frame = _by_date(as_frame(data, "benchmark"))
    if isinstance(frame.columns, pd.MultiIndex):
        frame = _closes(frame, "benchmark")[0]
    names = [_folded(name) for name in frame.columns]
    stated = [cells for name, cells in frame.items() if _is_a_currency_field(name)]
    if len(names) > 1 and (close := next((name for name in _CLOSES if name in names), None)):
        frame = frame.iloc[:, [names.index(close)]]
    if len(frame.columns) > 1:
        raise InputError(f"benchmark has {len(names)} columns. Pass the one with the index's level")
    name = frame.columns[0]
    if not isinstance(name, str) or _folded(name) in ("", *_CLOSES, *headers.VALUE):
        name = "BENCHMARK"
    values = _levels(frame.set_axis([canonical(name)], axis=1), "benchmark", summary)
    currencies = _one_each((name, cells) for cells in stated)
    return Levels("benchmark", "indices", values, currencies=currencies)


def sector_indices_of(data: object, benchmark: Levels, summary: Summary) -> Levels:
    frame = _by_date(as_frame(data, "sector_indices"))
    if isinstance(frame.columns, pd.MultiIndex):
        frame = _closes(frame, "sector_indices")[0]
    others = [canonical(str(name)) not in benchmark.values for name in frame.columns]
    values = _levels(frame.loc[:, others], "sector_indices", summary)
    return Levels("sector_indices", "indices", values)


def sectors_of(data: object, symbols: pd.Index) -> Sheet:
    """A mapping may also go the other way, from each sector to a list of the `symbols`."""
    frame = as_frame(data, "sectors")
    if frame.shape[1] == frame.index.nlevels == 1:
        table = pd.DataFrame({"symbol": frame.index, "sector": frame.iloc[:, 0].to_numpy()})
        table = table.explode("sector")
        if table["sector"].isin(symbols).any() and not table["symbol"].isin(symbols).any():
            table = table.set_axis(["sector", "symbol"], axis=1)
        return Sheet("sectors", "sectors", table)
    return Sheet("sectors", "sectors", _flat(frame, "symbol", value="sector"))


def targets_of(data: object) -> Sheet:
    frame = as_frame(data, "targets")
    if frame.shape[1] == frame.index.nlevels == 1 and not _is_dated(frame):
        frame = frame.rename_axis("sector").set_axis(["target"], axis=1)
    return Sheet("targets", "targets", _flat(frame, "date", "sector", value="target"))


def members_of(data: object, keep_repeats: bool) -> Sheet:
    """`keep_repeats` keeps the lists that change nothing. They confirm a symbol's new holder."""
    if isinstance(data, pd.Series) and not is_bool_dtype(data) and not _is_dated(data):
        data = data.to_numpy()
    if isinstance(data, Iterable) and is_list_like(data) and not hasattr(data, "keys"):
        data = data if hasattr(data, "to_pandas") else pd.DataFrame({"symbol": list(data)})
    frame = _by_date(as_frame(data, "members"))
    if frame.shape[1] == frame.index.nlevels == 1 and is_list_like(frame.iloc[0, 0]):
        frame = frame.set_axis(["symbol"], axis=1).explode("symbol")
    elif frame.index.nlevels == 1 and not _is_dated(frame) and is_bool_dtype(frame.iloc[:, 0]):
        frame = frame.rename_axis("symbol")
    elif _is_wide(frame) and not keep_repeats and isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.sort_index()
        cells = frame.to_numpy(object, na_value=False)
        frame = frame.iloc[np.flatnonzero([True, *np.any(cells[1:] != cells[:-1], axis=1)])]
    return Sheet("members", "members", _flat(frame, "date", "symbol", value="member"))


def index_weights_of(data: object, first_day: date, complete: bool) -> Sheet:
    """Weights with no date are those of `first_day`."""
    frame = _by_date(as_frame(data, "index_weights"))
    if _is_wide(frame):
        weights = frame.mask(frame == 0).rename_axis(index="date", columns="symbol").stack()
        frame = pd.DataFrame({"weight": weights.dropna()})
    elif frame.shape[1] == frame.index.nlevels == 1:
        frame = frame.rename_axis("symbol").set_axis(["weight"], axis=1)
    table = _flat(frame, "date", "symbol", value="weight")
    if not any(_folded(name) in headers.DATE for name in table.columns):
        table.insert(0, "date", first_day)
    return Sheet("index_weights", "constituents", table, complete)


def events_of(data: object, confirm: bool = False) -> Sheet | None:
    if isinstance(data, list | tuple):
        data = pd.DataFrame(data).rename(columns=dict(enumerate(Event._fields)))
    if isinstance(data, pd.DataFrame) and data.empty:
        return None
    return Sheet(
        "events", "events", _flat(as_frame(data, "events"), "date", "symbol"), confirm=confirm
    )


def rates_of(data: object, first_day: date) -> Sheet:
    if isinstance(data, int | float):
        data = {date.fromordinal(first_day.toordinal() - 1): data}
    return Sheet("rates", "rates", _flat(as_frame(data, "rates"), "date", value="rate"))


def fx_of(data: object) -> Sheet:
    frame = as_frame(data, "fx")
    if frame.columns[0] == "":
        raise InputError('fx needs the name of its pair, such as "EUR/USD"')
    if frame.columns.nlevels == 2:
        frame = _closes(frame, "fx")[0]
    unnamed = [name for name in frame.columns if str(name).startswith("Unnamed: ")]
    return Sheet("fx", "fx", _flat(frame.drop(columns=unnamed), "date", "from", "to", value="rate"))


def attributes_of(data: object) -> Sheet:
    frame = as_frame(data, "attributes")
    if any(name == "" for name in frame.columns):
        raise InputError("attributes needs a name for each attribute: pass a DataFrame")
    if frame.index.nlevels == 2 and not any(frame.index.names):
        frame = frame if _is_dated(frame.droplevel(1)) else frame.swaplevel()
        frame = frame.rename_axis(["date", "symbol"])
    has_symbols = any(_folded(name) in ("symbol", "ticker") for name in frame.columns)
    if frame.index.nlevels == 1 and not _counts_rows(frame):
        if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) or has_symbols:
            frame = frame.rename_axis("date") if _is_dated(frame) else frame.reset_index(drop=True)
        else:
            frame = frame.rename_axis("symbol")
    elif frame.index.nlevels == 1 and not _symbol_columns(frame):  # Symbols may be numbers.
        frame = frame.rename_axis("symbol")
    return Sheet("attributes", "attributes", _flat(frame, value=str(frame.columns[0])))


def _folded(label: Hashable) -> str:
    return headers.fold(label) if isinstance(label, str) else ""


def _is_a_currency_field(label: Hashable) -> bool:
    return _folded(label) in headers.PRICE_CURRENCY and label != "CCY"


def _currencies_in(frame: pd.DataFrame) -> dict[str, str]:
    """Of columns by field and symbol, in either order."""
    return _one_each(
        (frame.columns.get_level_values(1 - level)[at], frame.iloc[:, at])
        for level in (0, 1)
        for at, name in enumerate(frame.columns.get_level_values(level))
        if _is_a_currency_field(name)
    )


def _one_each(stated: Iterable[tuple[Hashable, pd.Series]]) -> dict[str, str]:
    found: dict[str, str] = {}
    for symbol, cells in stated:
        if len(codes := sorted(map(str, cells.dropna().unique()))) > 1:
            raise InputError(f"{symbol} is in {' and '.join(codes)}. Give it in one currency.")
        found |= {canonical(str(symbol)): code for code in codes}
    return found


def _by_date(frame: pd.DataFrame) -> pd.DataFrame:
    """With its column of dates as the index, if the index only counts the rows."""
    dated = [name for name in frame.columns if _folded(name) in ("date", "dates", "datetime")]
    return frame.set_index(dated[0]) if dated and _counts_rows(frame) else frame


def _counts_rows(frame: pd.DataFrame | pd.Series) -> bool:
    index = frame.index
    return index.name is None and index.dtype.kind in "iu" and index.max() < 18000000


def _is_dated(frame: pd.DataFrame | pd.Series) -> bool:
    first = frame.index[0] if len(frame) else None
    return isinstance(first, date | pd.Period) or is_date(str(first))


def _is_wide(frame: pd.DataFrame) -> bool:
    """Whether it is dates x symbols."""
    return frame.index.nlevels == 1 and _is_dated(frame) and not _symbol_columns(frame)


def _flat(frame: pd.DataFrame, *levels: str, value: str = "value") -> pd.DataFrame:
    """With its index among the columns. Levels, and a lone column, that have no name get these."""
    if frame.shape[1] == 1 and (frame.columns[0] == "" or frame.index.nlevels > 1):
        frame = frame.set_axis([value], axis=1)
    unlabelled = _counts_rows(frame)
    names = [name or usual for name, usual in zip(frame.index.names, levels, strict=False)]
    if not unlabelled and len(names) == frame.index.nlevels:
        frame = frame.rename_axis(names)
    frame = frame.reset_index(drop=unlabelled or frame.index.name in frame.columns)
    for at, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.PeriodDtype):  # A month's figures are known only at its end.
            frame.isetitem(at, frame.iloc[:, at].dt.end_time.dt.normalize().to_numpy())
    return frame


def _without_extras(frame: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """Less the row numbers that pandas leaves behind, and columns like AAPL_Volume beside AAPL."""
    extras = other_fields([name for name in frame.columns if isinstance(name, str)]) | {
        name
        for name, dtype in zip(frame.columns, frame.dtypes, strict=True)
        if re.fullmatch(r"index|level_0|Unnamed: [\d.]+", str(name)) and dtype.kind in "iu"
    }
    for name in sorted(extras):
        topic = Finding("unused_columns", "columns of prices that are no stock, and are not used")
        summary.warnings.add(topic, name)
    return frame.drop(columns=list(extras)) if extras else frame


def _unflattened(frame: pd.DataFrame) -> pd.DataFrame:
    """With columns by symbol and field, if they all have names like Close_AAPL."""
    names = [name for name in frame.columns if _folded(name) not in ("", *_CLOSES)]
    pairs = [pair for name in names if (pair := symbol_and_field(name))]
    if len(pairs) < len(frame.columns) or not any(_folded(f) in _CLOSES for _, f in pairs):
        return frame
    return frame.set_axis(pd.MultiIndex.from_tuples(pairs).swaplevel(), axis=1)


def _unstacked(frame: pd.DataFrame) -> pd.DataFrame:
    """With a column for each symbol, if it has a row for each date and symbol."""
    may_be_long = frame.columns.nlevels == 1 and frame.index.has_duplicates
    if may_be_long and (symbols := _symbol_columns(frame)):
        frame = frame.set_index(symbols[0], append=True)
    if frame.index.nlevels != 2:
        return frame
    frame = frame if _is_dated(frame.droplevel(1)) else frame.swaplevel()
    # A repeated row stays a row of its own, to be compared with the first.
    repeat = frame.groupby(level=[0, 1], dropna=False, observed=True).cumcount()
    wide = frame.set_index(pd.Index(repeat), append=True).unstack(1).droplevel(1)
    assert isinstance(wide, pd.DataFrame)
    return wide.droplevel(0, axis=1) if frame.shape[1] == 1 else wide


def _symbol_columns(frame: pd.DataFrame) -> list[str]:
    """RIC, ID and CODE in capitals may be tickers, unless they hold text."""
    return [
        str(name)
        for name, cells in frame.items()
        if _folded(name) in headers.SYMBOL
        and not (str(name).isupper() and cells.dtype.kind in "bf")
    ]


def _closes(frame: pd.DataFrame, argument: str) -> list[pd.DataFrame]:
    """Of columns by field and symbol, as yfinance has them: adjusted closes, then plain ones."""
    levels = [0, 1] if frame.columns.nlevels == 2 else []
    for level in levels:
        fields = frame.columns.get_level_values(level).map(_folded)
        chosen = [
            next((name for name in names if name in fields), None)
            for names in (headers.ADJUSTED, headers.CLOSE + headers.VALUE)
        ]
        if parts := [frame.loc[:, fields == c].droplevel(level, axis=1) for c in chosen if c]:
            # yfinance gives an "Adj Close" only for the symbols that it failed to download.
            return parts[-1:] if parts[0].isna().all(axis=None) else parts
    raise InputError(f"{argument} has columns on several levels, and none is called 'Close'")


def _levels(frame: pd.DataFrame, argument: str, summary: Summary) -> pd.DataFrame:
    """As floats, with one row for each day, in order."""
    frame = frame.set_axis(as_ordinals(frame.index, argument, summary)).sort_index(kind="stable")
    if not all(dtype.kind in "fiu" for dtype in frame.dtypes):
        columns = [_numbers(cells, argument) for _, cells in frame.items()]
        frame = pd.DataFrame(np.column_stack(columns), frame.index, frame.columns)
    frame = pd.DataFrame(frame.to_numpy(float, na_value=np.nan), frame.index, frame.columns)
    if frame.isna().all(axis=None):
        raise InputError(f"{argument} has no values")
    repeated = frame.columns[pd.Index(map(canonical, map(str, frame.columns))).duplicated()]
    if len(repeated):
        raise InputError(f"{argument}: {repeated[0]} has two columns")
    if not frame.index.has_duplicates:
        return frame
    low, high = frame.groupby(level=0).min(), frame.groupby(level=0).max()
    if len(conflicts := np.argwhere((low < high).to_numpy())):
        row, column = conflicts[0]
        raise InputError(
            f"{argument}: {low.columns[column]} on {date.fromordinal(low.index[row])} is both "
            f"{low.iloc[row, column]:.15g} and {high.iloc[row, column]:.15g}. Give one close a day."
        )
    return low


def _numbers(cells: pd.Series, argument: str) -> list[float]:
    numbers = []
    for day, cell in zip(
        cells.index, cells.astype(object).where(cells.notna(), "nan"), strict=True
    ):
        try:
            numbers.append(float(str(cell) or "nan"))
        except ValueError:
            place = f"{argument}: {cells.name} on {date.fromordinal(day)}"
            raise InputError(f"{place}: {cell!r} is not a number") from None
    return numbers
