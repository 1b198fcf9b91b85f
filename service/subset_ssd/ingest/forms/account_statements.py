"""Reading a custodian's file as a statement for each day: positions, cash and total."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import nullcontext, suppress
from datetime import date
from math import isclose, isfinite

from subset_ssd.errors import InputError
from subset_ssd.findings import Finding, Remedy
from subset_ssd.ingest.forms import balances, statement_scope, truncation
from subset_ssd.ingest.forms.entries import Entries, Entry
from subset_ssd.ingest.forms.holdings import (
    by_listing,
    line_of,
    positions_in,
    require_one_day,
    require_one_title,
)
from subset_ssd.ingest.forms.statement_prices import closing_prices, price_of_lots
from subset_ssd.ingest.forms.statement_summaries import Balance, Summaries
from subset_ssd.ingest.reading import headers
from subset_ssd.ingest.reading.options import advise
from subset_ssd.ingest.reading.table import Row, Table, quoted, shown
from subset_ssd.portfolio.statements import ACCRUED, CASH, Statement, StatementLine, money_line
from subset_ssd.portfolio.venues import CURRENCIES

_CENT = 0.01


def statements_in(table: Table, cash: float | None, undated: date | None) -> list[Statement]:
    if cash is not None and not isfinite(cash):
        raise InputError(f"--cash must be an amount, not {cash}")
    file = _StatementFile(table)
    days = statement_scope.by_day(file.positions, file.entries)
    if len(days) == 1:
        ((stated, entries),) = days.items()
        file.require_one_statement()
        figures = [f for f in file.figures if not (stated and f.days) or stated in f.days]
        return [file.statement(file.only_day(stated, undated), entries, figures, cash)]
    dated = {day for figure in file.figures for day in figure.days}
    lacks_cash = any(
        day not in dated and all(entry.kind != "cash" for entry in entries)
        for day, entries in days.items()
    )
    if lacks_cash or cash is not None or table.options.effective:
        raise file.several_days(len(days))
    return [
        file.statement(day, days[day], [f for f in file.figures if day in f.days], None)
        for day in sorted(filter(None, days))
    ]


def _in(home: str, amounts: balances.Amounts) -> float:
    return balances.add_up([amounts.get(code, 0) for code in {"", home}])


class _StatementFile:
    def __init__(self, table: Table) -> None:
        self._table = table
        self.positions = positions = positions_in(table)
        self._reader = Entries(positions)
        self.entries = list(self._reader)
        truncation.require_all_rows(table, positions, self._reader, self.entries)
        self._held = [entry.row for entry in self.entries if entry.kind not in ("total", "note")]
        account = statement_scope.one_account(positions.header, self._held)
        stocks = [entry for entry in self.entries if entry.kind == "stock"]
        self._prices = closing_prices(positions, self._reader, stocks)
        top = positions.header.line
        last = max((entry.row.line for entry in self.entries if entry.kind != "note"), default=top)
        summaries = Summaries(table, top, last)
        summaries.warn_of_other_holdings()
        self._titles = summaries.titles()
        # Where --where has picked one account, a figure that names none may be for all of them.
        owners = [account] if table.options.where else [account, ""]
        self.figures = [f for f in summaries.figures() if not account or f.account in owners]

    def require_one_statement(self) -> None:
        if self._titles or len(self._held) < len(self.entries):
            require_one_title(self.positions, self._held)
            statement_scope.require_one_heading(self.positions, self.entries)

    def only_day(self, stated: date | None, undated: date | None) -> date:
        table = self._table
        if given := table.options.effective:
            with suppress(InputError):
                own = stated or statement_scope.day_in_titles(table, self._titles, quietly=True)
                if own and own != given:
                    table.warn("other_date", f"is dated {own}, and is taken for {given}")
            return given
        titled = statement_scope.day_in_titles(table, self._titles)
        if stated and titled and stated != titled:
            remedy = advise("Give {} or {}.", "effective", str(stated), str(titled))
            raise InputError(f"has rows of {stated} under a title of {titled}", remedy)
        days = {day for figure in self.figures for day in figure.days}
        if day := stated or titled or (days.pop() if len(days) == 1 else undated):
            return day
        remedy = advise("Give the day of its close with --effective DATE.", "effective")
        raise InputError("has no date", remedy)

    def several_days(self, count: int) -> InputError:
        flag = self.positions.flag_name(self.positions.find(headers.POSITION_DATE) or 0)
        where = quoted(f"{flag}=DATE")
        words = f"Take one with --where {where}. If lots were bought on those days, give {{}}."
        return InputError(
            f"has {count} days. Each needs a row of cash, as --effective and --cash are for one",
            advise(words, "map", f"ignore={flag}"),
        )

    def statement(
        self, day: date, entries: Sequence[Entry], figures: Sequence[Balance], cash: float | None
    ) -> Statement:
        statement_scope.require_no_copy(self.positions, entries)
        lines = self._lines(entries)
        own = None
        with suppress(InputError) if cash is not None else nullcontext():
            own = balances.cash_of(self.positions, entries, figures, lines, day)
        in_cash = (own or {}) if cash is None else {"": cash}
        owed = balances.accrued_of(entries, figures, self._accrued_in_rows(entries))
        named = (in_cash.keys() | owed.keys()) - {""}
        home = self._table.options.currency or min(in_cash.keys() - {""} or named, default="")
        stated = None if own is None or own.keys() - {"", home} else _in(home, own)
        if cash is not None:
            self._warn_of_given_cash(cash, stated, lines)
        for kind, amounts in ((CASH, in_cash), (ACCRUED, owed)):
            for code in sorted(amounts.keys() - {"", home}):
                lines[money_line(kind, code)] = StatementLine(amounts[code], currency=code)
        for entry in entries:
            if entry.kind == "other":
                self._warn_of(entry)
        cash, accrued = _in(home, in_cash), _in(home, owed)
        total = balances.stated_total(self.positions, entries, figures)
        currencies = {home, *(line.currency for line in lines.values())} - {""}
        if total is None or stated is None or abs(stated - cash) > _CENT or len(currencies) > 1:
            total = None
        else:
            total = self._of_lines_and_cash(total, entries, lines, cash, accrued)
        return Statement(day, lines, cash, accrued, total, home if home in named else "")

    def _accrued_in_rows(self, entries: Sequence[Entry]) -> float:
        positions, amounts = self.positions, []
        column = positions.find(headers.ACCRUED_INCOME)
        for row in (entry.row for entry in entries if entry.kind == "stock"):
            amounts.append(self._reader.figure(row, column) or 0)
            if column is not None and amounts[-1] and positions.is_foreign(row):
                words = f"Give {{}}, and a row of {ACCRUED} if it is to count."
                remedy = advise(words, "map", f"ignore={positions.flag_name(column)}")
                raise positions.fault(row, "has accrued income of no clear currency", remedy)
        return balances.add_up(amounts)

    def _warn_of_given_cash(
        self, cash: float, own: float | None, lines: Mapping[str, StatementLine]
    ) -> None:
        if own is not None and abs(own - cash) > _CENT:
            self._table.warn("other_cash", f"has cash of {own:,.2f}, and {cash:,.2f} is taken")
        if own is None:
            for name in ("CASH", *CURRENCIES):
                if name in lines and lines[name].price is None:
                    remedy = Remedy(f"If it is money, write {CASH}.")
                    self._table.warn("cash_as_stock", f"{name} is taken for a stock", remedy)

    def _lines(self, entries: Sequence[Entry]) -> dict[str, StatementLine]:
        positions, lots = self.positions, defaultdict[str, list[Row]](list)
        for entry in entries:
            if entry.kind == "stock":
                lots[entry.symbol].append(entry.row)
        require_one_day(positions, lots, [])
        return {
            name: line_of(positions, name, rows, price_of_lots(self._prices, rows))
            for name, rows in by_listing(positions, lots).items()
        }

    def _warn_of(self, entry: Entry) -> None:
        topic = Finding("not_stocks", "left out of the account's value, as not stocks or cash")
        name = entry.symbol or next((c for c in entry.row.cells if any(map(str.isalpha, c))), "")
        worth = "" if entry.value is None else f", worth {entry.value:,.2f}"
        example = f"{self._table.path.name} line {entry.row.line} {shown(name)}{worth}"
        self._table.summary.warnings.add(topic, example, 1)

    def _of_lines_and_cash(
        self,
        total: float,
        entries: Sequence[Entry],
        lines: Mapping[str, StatementLine],
        cash: float,
        accrued: float,
    ) -> float | None:
        """The total less what is not kept. The sum of the rows tells what it covers."""
        others = [entry.value for entry in entries if entry.kind == "other"]
        if None in others:
            return None
        total = balances.add_up([total, *(-(value or 0) for value in others)])
        if any(line.price is None and line.shares for line in lines.values()):
            stocks = sum(entry.value or 0 for entry in entries if entry.kind == "stock")
        else:
            stocks = sum(line.shares * (line.price or 0) for line in lines.values())
        net = balances.add_up([total, -accrued])
        readings = [(stocks + cash, total), (stocks + cash + accrued, net), (stocks, None)]
        summed, meant = min(readings, key=lambda reading: abs(reading[0] - total))
        if isclose(summed, total, rel_tol=1e-4, abs_tol=1):
            return meant
        if self._table.options.where:
            return None
        topic = f"its rows add up to {stocks + cash:,.2f}, and its own total to {total:,.2f}"
        truncation.require_line_break(
            self._table, entries[-1].row if entries else self.positions.header, topic
        )
        self._table.warn("odd_total", topic)
        return net
