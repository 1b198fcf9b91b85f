-- Each month's excess return as sector allocation, stock selection and costs.
--
-- Daily effects do not add up over a month, since returns compound. So each is scaled by the
-- portfolio's growth before its day and the benchmark's after it, which leaves no remainder.

--- Each month's excess return, as allocation + selection + costs. A day's allocation is the
--- Brinson-Fachler sum over sectors of (w-b)*(R-M): the sector's active weight at the close before,
--- times its return in the index less the whole index's. Cash is a sector that earns nothing.
--- Without index weights, R is the sector's index and M the benchmark, or the sectors' mix at their
--- targets if one has no index. Dividends on one side only fall under `selection`. Both are null
--- for a month with a day that lacks R or M, or was valued in format 0007.
CREATE VIEW v_attribution AS
WITH days AS (
    SELECT r.id AS run_id, r.strategy, n.date, r.first_date AS run_start,
        {year n.date} AS "year", {month n.date} AS "month", n.nav, n.gross_nav, n.benchmark_nav,
        n.allocation * LAG(n.gross_nav) OVER w / n.benchmark_nav AS effect
    FROM runs r
    JOIN nav n ON n.run_id = r.id
    WINDOW w AS (PARTITION BY r.id ORDER BY n.date)
), totals AS (
    -- One day without an allocation leaves its month without one.
    SELECT d.*, MIN(date) OVER m AS first_date, MAX(date) OVER m AS last_date,
        CASE WHEN COUNT(effect) OVER m = COUNT(*) OVER m THEN SUM(effect) OVER m END AS effects
    FROM days d
    WHERE date > run_start
    WINDOW m AS (PARTITION BY run_id, "year", "month")
), months AS (
    SELECT run_id, strategy, "year", "month", first_date, last_date,
        nav / COALESCE(LAG(nav) OVER w, 1) AS net,
        gross_nav / COALESCE(LAG(gross_nav) OVER w, 1) AS gross,
        benchmark_nav / COALESCE(LAG(benchmark_nav) OVER w, 1) AS benchmark,
        effects * benchmark_nav / COALESCE(LAG(gross_nav) OVER w, 1) AS allocation
    FROM totals
    WHERE date = last_date
    WINDOW w AS (PARTITION BY run_id ORDER BY date)
)
SELECT run_id, strategy, "year", "month", first_date, last_date,
    net - 1 AS portfolio_return, benchmark - 1 AS benchmark_return,
    net - benchmark AS excess_return,
    allocation, gross - benchmark - allocation AS selection, net - gross AS costs
FROM months;

--- What each stock added to a month's return before costs, in the run and in the index. Payouts
--- count for the stock that paid them. A month that an earlier version valued, or that `restate`
--- began in, is missing if today's data does not give its return. Restate from an earlier day, or
--- replay.
CREATE VIEW v_contributions AS
SELECT c.run_id, r.strategy, {year c.month} AS "year", {month c.month} AS "month", c.symbol,
    c.sector, c.contribution, c.index_contribution
FROM contributions c
JOIN runs r ON r.id = c.run_id;
