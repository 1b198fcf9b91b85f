"""Views of returns and statistics. They use only what the plain sqlite3 and psql shells have.

Every window is partitioned by run, which lets both databases answer for one run without reading
the others.
"""

from alembic import op

revision = "0006"
down_revision = "0005"

YEAR = "CAST(252 AS FLOAT)"
N = "COUNT(benchmark_return)"  # The first day has no return.
ACTIVE = "(portfolio_return - benchmark_return)"
OK = "b.status = 'ok'"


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


def covariance(x: str, y: str) -> str:
    """Of a sample. SQLite has no such aggregate."""
    return f"(SUM({x} * {y}) - SUM({x}) * AVG({y})) / NULLIF({N} - 1, 0)"


def variance(x: str) -> str:
    """What rounding leaves of zero counts as zero, or a ratio to it would be a wild number."""
    rounding = f"1e-24 + 1e-11 * AVG({x} * {x})"
    return f"CASE WHEN {covariance(x, x)} < {rounding} THEN 0 ELSE {covariance(x, x)} END"


def deviation(x: str) -> str:
    return f"sqrt({YEAR} * {variance(x)})"


def ratio(daily: str, risk: str) -> str:
    return f"{YEAR} * AVG({daily}) / NULLIF({risk}, 0)"


def final(column: str) -> str:
    return f"(SELECT n.{column} FROM nav n WHERE n.run_id = d.run_id ORDER BY n.date DESC LIMIT 1)"


def cagr(value: str) -> str:
    """A tenfold move within days has none: PostgreSQL would overflow, and fail the whole query."""
    return f"""CASE WHEN {N} > 20 OR {value} BETWEEN 0.1 AND 10
        THEN power({value}, {YEAR} / NULLIF({N}, 0)) - 1 END"""


def statistics(prefix: str, daily: str) -> str:
    """The paper's six, for the portfolio or for the benchmark."""
    excess = f"({daily} - risk_free_return)"
    squared_loss = f"CASE WHEN {excess} > -1e-14 THEN 0 ELSE {excess} * {excess} END"
    return f"""
        {final(f"{prefix}nav")} AS {prefix}final_value,
        {cagr(final(f"{prefix}nav"))} AS {prefix}cagr,
        {ratio(excess, deviation(excess))} AS {prefix}sharpe,
        {ratio(excess, f"sqrt({YEAR} * AVG({squared_loss}))")} AS {prefix}sortino,
        {deviation(daily)} AS {prefix}volatility,
        MAX({prefix}drawdown) AS {prefix}max_drawdown"""


def over_rebalances(aggregate: str, condition: str = OK) -> str:
    return f"(SELECT {aggregate} FROM v_rebalances b WHERE b.run_id = d.run_id AND {condition})"


def performance() -> str:
    """The outer join gives a row of nulls to a run that has no day yet."""
    mean_assets = over_rebalances("AVG(CAST(b.assets AS FLOAT))")
    after_the_first = f"{OK} AND b.as_of > {over_rebalances('MIN(b.as_of)')}"
    return f"""
        SELECT run_id, strategy, {N} AS days,
            {statistics("", "portfolio_return")},
            {mean_assets} AS mean_assets,
            1 / {mean_assets} AS mean_weight,
            {deviation(ACTIVE)} AS tracking_error,
            {ratio(ACTIVE, deviation(ACTIVE))} AS information_ratio,
            {covariance("portfolio_return", "benchmark_return")}
                / NULLIF({variance("benchmark_return")}, 0) AS beta,
            {over_rebalances("AVG(b.turnover)", after_the_first)} AS turnover,
            {over_rebalances("COALESCE(SUM(b.cost), 0.0)")} AS costs,
            {final("gross_nav")} AS gross_final_value,
            {cagr(final("gross_nav"))} AS gross_cagr,
            {over_rebalances("COUNT(*)")} AS rebalances,
            {over_rebalances("COUNT(*)", "b.status = 'failed'")} AS failed_rebalances,
            {statistics("benchmark_", "benchmark_return")}
        FROM ({daily_returns("LEFT JOIN")}) d
        GROUP BY run_id, strategy"""


def upgrade() -> None:
    op.execute(f"CREATE VIEW v_daily_returns AS {daily_returns('JOIN')}")
    op.execute(f"CREATE VIEW v_performance AS {performance()}")
