"""Views of returns and statistics. They use only what the plain sqlite3 and psql shells have.

Every window is partitioned by run, which lets both databases answer for one run without reading
the others. SQLite cannot do that through a GROUP BY over a window, so totals are windows too.
"""

from alembic import op

revision = "0006"
down_revision = "0005"

YEAR = "CAST(252 AS FLOAT)"
OK = "b.status = 'ok'"

# The daily series whose means, and mean squares, make up the statistics.
SERIES = {
    "daily": "portfolio_return",
    "excess": "(portfolio_return - risk_free_return)",
    "benchmark_daily": "benchmark_return",
    "benchmark_excess": "(benchmark_return - risk_free_return)",
    "active": "(portfolio_return - benchmark_return)",
}


def daily_returns(join: str) -> str:
    """NAV starts at 1, so the first purchase's cost is part of the first return and drawdown.

    The risk-free rate of a day is the last one dated before it, or else 0.
    """
    return f"""
        SELECT run_id, strategy, date, day_number, nav, gross_nav, benchmark_nav,
            nav / CASE WHEN day_number = 1 THEN 1 ELSE nav_before END - 1 AS portfolio_return,
            benchmark_nav / benchmark_before - 1 AS benchmark_return,
            CASE WHEN day_number > 0 THEN power(1 + COALESCE(rate, 0), 1 / {YEAR}) - 1 END
                AS risk_free_return,
            1 - nav / CASE WHEN peak > 1 THEN peak ELSE 1 END AS drawdown,
            1 - benchmark_nav / benchmark_peak AS benchmark_drawdown
        FROM (
            SELECT r.id AS run_id, r.strategy, n.date, n.nav, n.gross_nav, n.benchmark_nav,
                ROW_NUMBER() OVER w - 1 AS day_number,
                LAG(n.nav) OVER w AS nav_before,
                LAG(n.benchmark_nav) OVER w AS benchmark_before,
                MAX(n.nav) OVER w AS peak,
                MAX(n.benchmark_nav) OVER w AS benchmark_peak,
                (SELECT x.value FROM rates x WHERE x.market_id = r.market_id AND x.date < n.date
                 ORDER BY x.date DESC LIMIT 1) AS rate
            FROM runs r {join} nav n ON n.run_id = r.id
            WINDOW w AS (PARTITION BY r.id ORDER BY n.date)
        ) days"""


def moments() -> str:
    """Each day of a run, with the run's totals. A run that has no day yet gets one row of nulls."""
    totals = {
        "days": "COUNT(benchmark_return)",  # The first day has no return.
        "mean_product": "AVG(portfolio_return * benchmark_return)",
    }
    for name, x in SERIES.items():
        totals |= {f"{name}_mean": f"AVG({x})", f"{name}_square": f"AVG({x} * {x})"}
    for prefix in ("", "benchmark_"):
        x = SERIES[f"{prefix}excess"]
        totals[f"{prefix}loss_square"] = f"AVG(CASE WHEN {x} > -1e-14 THEN 0 ELSE {x} * {x} END)"
        totals[f"{prefix}max_drawdown"] = f"MAX({prefix}drawdown)"
    columns = ", ".join(f"{total} OVER run AS {name}" for name, total in totals.items())
    return f"""
        SELECT run_id, strategy, day_number, {columns}
        FROM ({daily_returns("LEFT JOIN")}) daily
        WINDOW run AS (PARTITION BY run_id)"""


def spread(x: str) -> str:
    """A variance. What rounding leaves of zero counts as zero, or a ratio to it would be wild."""
    variance = f"{x}_square - {x}_mean * {x}_mean"
    return f"CASE WHEN {variance} < 1e-24 + 1e-11 * {x}_square THEN 0 ELSE {variance} END"


def deviation(x: str) -> str:
    """Of a sample, annualised."""
    return f"sqrt({YEAR} * {spread(x)} * days / NULLIF(days - 1, 0))"


def ratio(x: str, risk: str) -> str:
    return f"{YEAR} * {x}_mean / NULLIF({risk}, 0)"


def final(column: str) -> str:
    return f"(SELECT n.{column} FROM nav n WHERE n.run_id = m.run_id ORDER BY n.date DESC LIMIT 1)"


def cagr(value: str) -> str:
    """A tenfold move within days has none: PostgreSQL would overflow, and fail the whole query."""
    return f"""CASE WHEN days > 20 OR {value} BETWEEN 0.1 AND 10
        THEN power({value}, {YEAR} / NULLIF(days, 0)) - 1 END"""


def statistics(prefix: str) -> str:
    """The paper's six, for the portfolio or for the benchmark."""
    excess, value = f"{prefix}excess", final(f"{prefix}nav")
    return f"""
        {value} AS {prefix}final_value,
        {cagr(value)} AS {prefix}cagr,
        {ratio(excess, deviation(excess))} AS {prefix}sharpe,
        {ratio(excess, f"sqrt({YEAR} * {prefix}loss_square)")} AS {prefix}sortino,
        {deviation(f"{prefix}daily")} AS {prefix}volatility,
        {prefix}max_drawdown"""


def over_rebalances(aggregate: str, condition: str = OK) -> str:
    return f"(SELECT {aggregate} FROM v_rebalances b WHERE b.run_id = m.run_id AND {condition})"


def performance() -> str:
    mean_assets = over_rebalances("AVG(CAST(b.assets AS FLOAT))")
    after_the_first = f"{OK} AND b.as_of > {over_rebalances('MIN(b.as_of)')}"
    return f"""
        SELECT run_id, strategy, days,
            {statistics("")},
            {mean_assets} AS mean_assets,
            1 / {mean_assets} AS mean_weight,
            {deviation("active")} AS tracking_error,
            {ratio("active", deviation("active"))} AS information_ratio,
            (mean_product - daily_mean * benchmark_daily_mean)
                / NULLIF({spread("benchmark_daily")}, 0) AS beta,
            {over_rebalances("AVG(b.turnover)", after_the_first)} AS turnover,
            {over_rebalances("COALESCE(SUM(b.cost), 0.0)")} AS costs,
            {final("gross_nav")} AS gross_final_value,
            {cagr(final("gross_nav"))} AS gross_cagr,
            {over_rebalances("COUNT(*)")} AS rebalances,
            {over_rebalances("COUNT(*)", "b.status = 'failed'")} AS failed_rebalances,
            {statistics("benchmark_")}
        FROM ({moments()}) m
        WHERE day_number = 0"""


def upgrade() -> None:
    op.execute(f"CREATE VIEW v_daily_returns AS {daily_returns('JOIN')}")
    op.execute(f"CREATE VIEW v_performance AS {performance()}")
