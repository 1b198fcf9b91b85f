"""Views of returns and statistics. They use only what the plain sqlite3 and psql shells have."""

from alembic import op

revision = "0006"
down_revision = "0005"

# NAV starts at 1, so the cost of the first purchase is part of the first return and of the first
# drawdown. The risk-free rate of a day is the last one known before it, or else 0.
DAILY = """
    SELECT run_id, strategy, date, day_number, nav, gross_nav, benchmark_nav,
        nav / CASE WHEN day_number = 1 THEN 1 ELSE nav_before END - 1 AS portfolio_return,
        benchmark_nav / benchmark_before - 1 AS benchmark_return,
        CASE WHEN day_number > 0 THEN power(1 + COALESCE(rate, 0), 1 / CAST(252 AS FLOAT)) - 1 END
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

N = "COUNT(benchmark_return)"
ACTIVE = "(portfolio_return - benchmark_return)"


def covariance(x: str, y: str) -> str:
    """Of a sample. SQLite has no such aggregate."""
    return f"(SUM({x} * {y}) - SUM({x}) * AVG({y})) / NULLIF({N} - 1, 0)"


def deviation(x: str) -> str:
    """Annualised. What rounding leaves of a variance of zero counts as zero."""
    variance = covariance(x, x)
    return f"CASE WHEN {variance} < 1e-20 THEN 0 ELSE sqrt(252 * {variance}) END"


def cagr(value: str) -> str:
    return f"power({value}, CAST(252 AS FLOAT) / NULLIF({N}, 0)) - 1"


def last(column: str) -> str:
    return f"(SELECT n.{column} FROM nav n WHERE n.run_id = d.run_id ORDER BY n.date DESC LIMIT 1)"


def statistics(prefix: str, daily: str) -> str:
    excess = f"({daily} - risk_free_return)"
    squared_loss = f"CASE WHEN {excess} >= 0 THEN 0 ELSE {excess} * {excess} END"
    return f"""
        {last(f"{prefix}nav")} AS {prefix}final_value,
        {cagr(last(f"{prefix}nav"))} AS {prefix}cagr,
        252 * AVG({excess}) / NULLIF({deviation(excess)}, 0) AS {prefix}sharpe,
        252 * AVG({excess}) / NULLIF(sqrt(252 * AVG({squared_loss})), 0) AS {prefix}sortino,
        {deviation(daily)} AS {prefix}volatility,
        MAX({prefix}drawdown) AS {prefix}max_drawdown"""


def of_rebalances(aggregate: str, condition: str = "b.status = 'ok'") -> str:
    return f"(SELECT {aggregate} FROM v_rebalances b WHERE b.run_id = d.run_id AND {condition})"


MEAN_ASSETS = of_rebalances("AVG(CAST(b.assets AS FLOAT))")
AFTER_THE_FIRST_PURCHASE = "b.as_of > " + of_rebalances("MIN(b.as_of)")

VIEWS = {
    "v_daily_returns": DAILY.format(join="JOIN"),
    "v_performance": f"""
        SELECT run_id, strategy, {N} AS days,
            {statistics("", "portfolio_return")},
            {MEAN_ASSETS} AS mean_assets,
            1 / {MEAN_ASSETS} AS mean_weight,
            {deviation(ACTIVE)} AS tracking_error,
            252 * AVG({ACTIVE}) / NULLIF({deviation(ACTIVE)}, 0) AS information_ratio,
            {covariance("portfolio_return", "benchmark_return")}
                / NULLIF({covariance("benchmark_return", "benchmark_return")}, 0) AS beta,
            {of_rebalances("AVG(b.turnover)", AFTER_THE_FIRST_PURCHASE)} AS turnover,
            {of_rebalances("COALESCE(SUM(b.cost), 0)")} AS costs,
            {last("gross_nav")} AS gross_final_value,
            {cagr(last("gross_nav"))} AS gross_cagr,
            {of_rebalances("COUNT(*)")} AS rebalances,
            {of_rebalances("COUNT(*)", "b.status = 'failed'")} AS failed_rebalances,
            {statistics("benchmark_", "benchmark_return")}
        FROM ({DAILY.format(join="LEFT JOIN")}) d
        GROUP BY run_id, strategy""",
}


def upgrade() -> None:
    for name, query in VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
