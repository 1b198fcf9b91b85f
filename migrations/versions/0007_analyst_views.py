"""Views that answer an analyst's first questions."""

from alembic import op

revision = "0007"
down_revision = "0006"

CURRENT_RUNS = """
    SELECT * FROM v_runs r
    WHERE r.is_latest AND (r.kind = 'live' OR NOT EXISTS (
        SELECT 1 FROM runs o WHERE o.strategy = r.strategy AND o.kind = 'live'
    ))"""

HOLDINGS = """
    SELECT h.run_id, r.strategy, r.last_date AS date, h.symbol, h.weight, h.traded_weight,
        h.weight - h.traded_weight AS drift,
        (SELECT MAX(b.trade_date) FROM v_rebalances b WHERE b.run_id = h.run_id) AS trade_date,
        h.price_date, h.price_date < r.last_date AS is_carried
    FROM holdings h JOIN runs r ON r.id = h.run_id"""

# Each day at a peak begins a spell, which lasts until the next such day. With windows in place of
# a GROUP BY, SQLite can answer for one run without reading the others.
DRAWDOWNS = """
    SELECT run_id, strategy, peak_date, date AS trough_date, recovery_date, drawdown AS depth, days
    FROM (
        SELECT run_id, strategy, date, drawdown,
            ROW_NUMBER() OVER (s ORDER BY drawdown DESC, date) AS place,
            MIN(date) OVER s AS peak_date,
            FIRST_VALUE(next_date) OVER (s ORDER BY date DESC) AS recovery_date,
            COUNT(next_date) OVER s AS days
        FROM (
            SELECT run_id, strategy, date, drawdown, LEAD(date) OVER w AS next_date,
                COUNT(CASE WHEN drawdown < 1e-12 THEN 1 END) OVER w AS spell
            FROM v_daily_returns
            WINDOW w AS (PARTITION BY run_id ORDER BY date)
        ) numbered
        WINDOW s AS (PARTITION BY run_id, spell)
    ) spells
    WHERE place = 1 AND drawdown >= 1e-12"""

SOLVE_TIMES = """
    SELECT run_id, strategy, COUNT(*) AS solves,
        SUM(solve_seconds) AS total_seconds,
        AVG(solve_seconds) AS mean_seconds,
        MIN(solve_seconds) AS min_seconds,
        AVG(CASE WHEN 2 * place BETWEEN places AND places + 2 THEN solve_seconds END)
            AS median_seconds,
        MIN(CASE WHEN 100 * place >= 95 * places THEN solve_seconds END) AS p95_seconds,
        MAX(solve_seconds) AS max_seconds,
        AVG(stage1_seconds) AS mean_stage1_seconds,
        AVG(stage2_seconds) AS mean_stage2_seconds,
        AVG(CAST(rounds AS FLOAT)) AS mean_rounds,
        AVG(CAST(cuts AS FLOAT)) AS mean_cuts,
        COUNT(CASE WHEN path = 'sectors-first' THEN 1 END) AS sectors_first
    FROM (
        SELECT run_id, strategy, solve_seconds, stage1_seconds, stage2_seconds, rounds, cuts, path,
            ROW_NUMBER() OVER (PARTITION BY run_id ORDER BY solve_seconds) AS place,
            COUNT(*) OVER (PARTITION BY run_id) AS places
        FROM v_rebalances WHERE status = 'ok'
    ) ranked
    GROUP BY run_id, strategy"""


def part_of_date(part: str) -> str:
    if op.get_bind().dialect.name == "sqlite":
        code = {"year": "Y", "month": "m"}[part]
        return f"CAST(strftime('%{code}', n.date) AS INTEGER)"
    return f"CAST(EXTRACT({part} FROM n.date) AS INTEGER)"


def period_returns(*parts: str) -> str:
    """From one period's last close to the next's. As in `v_daily_returns`, the first is from 1."""
    names = ", ".join(f'"{part}"' for part in parts)
    named = ", ".join(f'{part_of_date(part)} AS "{part}"' for part in parts)
    portfolio, benchmark = (
        f"e.{x} / COALESCE(LAG(e.{x}) OVER w, 1)" for x in ("nav", "benchmark_nav")
    )
    return f"""
        SELECT p.run_id, p.strategy, {names}, first_date, last_date, days,
            {portfolio} - 1 AS portfolio_return,
            {benchmark} - 1 AS benchmark_return,
            {portfolio} - {benchmark} AS excess_return
        FROM (
            SELECT n.run_id, r.strategy, {named},
                MIN(n.date) AS first_date, MAX(n.date) AS last_date, COUNT(*) AS days
            FROM nav n JOIN runs r ON r.id = n.run_id
            WHERE n.date > r.first_date
            GROUP BY n.run_id, r.strategy, {names}
        ) p
        JOIN nav e ON e.run_id = p.run_id AND e.date = p.last_date
        WINDOW w AS (PARTITION BY p.run_id ORDER BY p.last_date)"""


def upgrade() -> None:
    views = {
        "v_current_runs": CURRENT_RUNS,
        "v_monthly_returns": period_returns("year", "month"),
        "v_yearly_returns": period_returns("year"),
        "v_drawdowns": DRAWDOWNS,
        "v_holdings": HOLDINGS,
        "v_solve_times": SOLVE_TIMES,
    }
    for name, query in views.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
