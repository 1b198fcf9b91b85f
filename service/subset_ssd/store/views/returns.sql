-- NAV, and returns by day, month and year.
--
-- Every window is partitioned by run, which lets both databases answer for one run without reading
-- the others. SQLite cannot do that through a GROUP BY over a window, so totals are windows too.

--- Each day's closing value, from 1. `carried` counts the holdings that had no price.
CREATE VIEW v_nav AS
SELECT n.run_id, r.strategy, n.date, n.nav, n.gross_nav, n.benchmark_nav,
    (SELECT COUNT(*) FROM carried_prices c WHERE c.run_id = n.run_id AND c.date = n.date) AS carried
FROM nav n
JOIN runs r ON r.id = n.run_id;

-- NAV starts at 1, so the first purchase's cost is part of the first return and drawdown.
-- The risk-free rate of a day is the last one dated before it, or else 0.
-- Under a lag, the days in cash through the first trade have no active return.
--- Each day's returns. The first bears the cost of the first purchase.
--- `risk_free_return` compounds to the annual rate in a year.
CREATE VIEW v_daily_returns AS
WITH days AS (
    SELECT r.id AS run_id, r.strategy, n.date, n.nav, n.gross_nav, n.benchmark_nav,
        COALESCE(r.days_per_year, 252) AS days_per_year,
        ROW_NUMBER() OVER w - 1 AS day_number,
        LAG(n.nav) OVER w AS nav_before,
        LAG(n.benchmark_nav) OVER w AS benchmark_before,
        MAX(n.nav) OVER w AS peak,
        MAX(n.benchmark_nav) OVER w AS benchmark_peak,
        (SELECT x.value FROM rates x WHERE x.market_id = r.market_id AND x.date < n.date
         ORDER BY x.date DESC LIMIT 1) AS rate,
        b.as_of AS first_decision, e.date AS first_trade
    FROM runs r
    LEFT JOIN rebalances b ON b.id = (
        SELECT o.id FROM rebalances o
        WHERE o.run_id = r.id AND o.status = 'ok' ORDER BY o.as_of LIMIT 1
    )
    LEFT JOIN executions e ON e.rebalance_id = (
        SELECT o.id FROM rebalances o JOIN executions x ON x.rebalance_id = o.id
        WHERE o.run_id = r.id ORDER BY o.as_of LIMIT 1
    )
    JOIN nav n ON n.run_id = r.id
    WINDOW w AS (PARTITION BY r.id ORDER BY n.date)
), returned AS (
    SELECT d.*,
        nav / CASE WHEN day_number = 1 THEN 1 ELSE nav_before END - 1 AS portfolio_return,
        benchmark_nav / benchmark_before - 1 AS benchmark_return
    FROM days d
)
SELECT run_id, strategy, date, day_number, nav, gross_nav, benchmark_nav,
    portfolio_return, benchmark_return,
    CASE WHEN day_number > 0 THEN power(1 + COALESCE(rate, 0), 1.0 / days_per_year) - 1 END
        AS risk_free_return,
    1 - nav / CASE WHEN peak > 1 THEN peak ELSE 1 END AS drawdown,
    1 - benchmark_nav / benchmark_peak AS benchmark_drawdown,
    CASE WHEN first_decision IS NULL OR first_trade = first_decision OR date > first_trade
         THEN portfolio_return - benchmark_return END AS active_return
FROM returned;

-- From one month's last close to the next's. As in v_daily_returns, the first is from 1.
--- Each month's returns. The first and the last may be partial.
CREATE VIEW v_monthly_returns AS
WITH months AS (
    SELECT n.run_id, r.strategy, {year n.date} AS "year", {month n.date} AS "month",
        MIN(n.date) AS first_date, MAX(n.date) AS last_date, COUNT(*) AS days
    FROM nav n
    JOIN runs r ON r.id = n.run_id
    WHERE n.date > r.first_date
    GROUP BY n.run_id, r.strategy, "year", "month"
)
SELECT p.run_id, p.strategy, "year", "month", first_date, last_date, days,
    e.nav / COALESCE(LAG(e.nav) OVER w, 1) - 1 AS portfolio_return,
    e.benchmark_nav / COALESCE(LAG(e.benchmark_nav) OVER w, 1) - 1 AS benchmark_return,
    e.nav / COALESCE(LAG(e.nav) OVER w, 1)
        - e.benchmark_nav / COALESCE(LAG(e.benchmark_nav) OVER w, 1) AS excess_return
FROM months p
JOIN nav e ON e.run_id = p.run_id AND e.date = p.last_date
WINDOW w AS (PARTITION BY p.run_id ORDER BY p.last_date);

--- The same for each year.
CREATE VIEW v_yearly_returns AS
WITH years AS (
    SELECT n.run_id, r.strategy, {year n.date} AS "year",
        MIN(n.date) AS first_date, MAX(n.date) AS last_date, COUNT(*) AS days
    FROM nav n
    JOIN runs r ON r.id = n.run_id
    WHERE n.date > r.first_date
    GROUP BY n.run_id, r.strategy, "year"
)
SELECT p.run_id, p.strategy, "year", first_date, last_date, days,
    e.nav / COALESCE(LAG(e.nav) OVER w, 1) - 1 AS portfolio_return,
    e.benchmark_nav / COALESCE(LAG(e.benchmark_nav) OVER w, 1) - 1 AS benchmark_return,
    e.nav / COALESCE(LAG(e.nav) OVER w, 1)
        - e.benchmark_nav / COALESCE(LAG(e.benchmark_nav) OVER w, 1) AS excess_return
FROM years p
JOIN nav e ON e.run_id = p.run_id AND e.date = p.last_date
WINDOW w AS (PARTITION BY p.run_id ORDER BY p.last_date);

-- Each day at a peak begins a spell, which lasts until the next such day.
--- Each spell below a peak. `depth` is positive, and `days` are trading days.
CREATE VIEW v_drawdowns AS
WITH numbered AS (
    SELECT run_id, strategy, date, drawdown, LEAD(date) OVER w AS next_date,
        COUNT(CASE WHEN drawdown < 1e-12 THEN 1 END) OVER w AS spell
    FROM v_daily_returns
    WINDOW w AS (PARTITION BY run_id ORDER BY date)
), spells AS (
    SELECT run_id, strategy, date, drawdown,
        ROW_NUMBER() OVER (s ORDER BY drawdown DESC, date) AS place,
        MIN(date) OVER s AS peak_date,
        FIRST_VALUE(next_date) OVER (s ORDER BY date DESC) AS recovery_date,
        COUNT(next_date) OVER s AS days
    FROM numbered
    WINDOW s AS (PARTITION BY run_id, spell)
)
SELECT run_id, strategy, peak_date, date AS trough_date, recovery_date, drawdown AS depth, days
FROM spells
WHERE place = 1 AND drawdown >= 1e-12;
