-- The statistics of each run, from only what the plain sqlite3 and psql shells have.
-- Totals are windows and not a GROUP BY, for the reason given in returns.sql.

--- Each run's statistics. With r the daily return after costs, b the benchmark's, f the risk-free
--- one, Y the days in a year and sd the sample deviation: `cagr` is final_value^(Y/days)-1, or null
--- after a tenfold move within 20 days; `sharpe` is mean(r-f)/sd(r-f) and `sortino` is
--- mean(r-f)/sqrt(mean(min(r-f,0)^2)), both times sqrt(Y); `tracking_error` is sd(r-b)*sqrt(Y).
--- That, `information_ratio` and `beta` count only `active_days`, which follow the first trade.
--- `turnover` is the one-way mean, without the first purchase. `costs` are in units of NAV, and
--- gross figures are before them. An undefined statistic is null.
CREATE VIEW v_performance AS
WITH daily AS (
    -- The portfolio's return and the benchmark's, each also less the risk-free return.
    -- Both again as ra and ba, on the days that have an active return.
    SELECT run_id, day_number, drawdown, benchmark_drawdown,
        portfolio_return AS r, portfolio_return - risk_free_return AS rf,
        benchmark_return AS b, benchmark_return - risk_free_return AS bf,
        active_return AS active,
        CASE WHEN active_return IS NOT NULL THEN portfolio_return END AS ra,
        CASE WHEN active_return IS NOT NULL THEN benchmark_return END AS ba
    FROM v_daily_returns
    UNION ALL
    -- A run that has no day yet still gets its row.
    SELECT id, 0, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL FROM runs
    WHERE NOT EXISTS (SELECT 1 FROM nav WHERE nav.run_id = runs.id)
), moments AS (
    SELECT run_id, day_number,
        COUNT(b) OVER run AS days, COUNT(active) OVER run AS active_days,
        AVG(r) OVER run AS r_mean, AVG(r * r) OVER run AS r_square,
        AVG(b) OVER run AS b_mean, AVG(b * b) OVER run AS b_square,
        AVG(rf) OVER run AS rf_mean, AVG(rf * rf) OVER run AS rf_square,
        AVG(bf) OVER run AS bf_mean, AVG(bf * bf) OVER run AS bf_square,
        AVG(active) OVER run AS active_mean, AVG(active * active) OVER run AS active_square,
        AVG(ba) OVER run AS ba_mean, AVG(ba * ba) OVER run AS ba_square,
        AVG(ra) OVER run AS ra_mean, AVG(ra * ba) OVER run AS mean_product,
        AVG(CASE WHEN rf > -1e-14 THEN 0 ELSE rf * rf END) OVER run AS rf_loss_square,
        AVG(CASE WHEN bf > -1e-14 THEN 0 ELSE bf * bf END) OVER run AS bf_loss_square,
        MAX(drawdown) OVER run AS max_drawdown,
        MAX(benchmark_drawdown) OVER run AS benchmark_max_drawdown
    FROM daily
    WINDOW run AS (PARTITION BY run_id)
), totals AS (
    SELECT m.*, r.strategy, n.nav, n.gross_nav, n.benchmark_nav,
        CAST(COALESCE(r.days_per_year, 252) AS FLOAT) AS per_year,
        -- What rounding leaves of no variance counts as none, or a ratio to it would be wild.
        CASE WHEN r_square - r_mean * r_mean < 1e-24 + 1e-11 * r_square THEN 0
             ELSE r_square - r_mean * r_mean END AS r_variance,
        CASE WHEN b_square - b_mean * b_mean < 1e-24 + 1e-11 * b_square THEN 0
             ELSE b_square - b_mean * b_mean END AS b_variance,
        CASE WHEN rf_square - rf_mean * rf_mean < 1e-24 + 1e-11 * rf_square THEN 0
             ELSE rf_square - rf_mean * rf_mean END AS rf_variance,
        CASE WHEN bf_square - bf_mean * bf_mean < 1e-24 + 1e-11 * bf_square THEN 0
             ELSE bf_square - bf_mean * bf_mean END AS bf_variance,
        CASE WHEN ba_square - ba_mean * ba_mean < 1e-24 + 1e-11 * ba_square THEN 0
             ELSE ba_square - ba_mean * ba_mean END AS ba_variance,
        CASE WHEN active_square - active_mean * active_mean < 1e-24 + 1e-11 * active_square THEN 0
             ELSE active_square - active_mean * active_mean END AS active_variance,
        (SELECT AVG(CAST(b.assets AS FLOAT)) FROM v_rebalances b
         WHERE b.run_id = r.id AND b.status = 'ok') AS mean_assets,
        (SELECT MIN(b.as_of) FROM v_rebalances b
         WHERE b.run_id = r.id AND b.status = 'ok') AS first_purchase
    FROM moments m
    JOIN runs r ON r.id = m.run_id
    LEFT JOIN nav n ON n.run_id = m.run_id
        AND n.date = (SELECT MAX(o.date) FROM nav o WHERE o.run_id = m.run_id)
    WHERE m.day_number = 0
), deviations AS (
    -- Of a sample, annualised.
    SELECT t.*,
        sqrt(per_year * r_variance * days / NULLIF(days - 1, 0)) AS r_deviation,
        sqrt(per_year * b_variance * days / NULLIF(days - 1, 0)) AS b_deviation,
        sqrt(per_year * rf_variance * days / NULLIF(days - 1, 0)) AS rf_deviation,
        sqrt(per_year * bf_variance * days / NULLIF(days - 1, 0)) AS bf_deviation,
        sqrt(per_year * active_variance * active_days / NULLIF(active_days - 1, 0))
            AS active_deviation
    FROM totals t
)
-- A tenfold move within days has no CAGR: PostgreSQL would overflow, and fail the whole query.
SELECT run_id, strategy, days,
    nav AS final_value,
    CASE WHEN days > 20 OR nav BETWEEN 0.1 AND 10
         THEN power(nav, per_year / NULLIF(days, 0)) - 1 END AS cagr,
    per_year * rf_mean / NULLIF(rf_deviation, 0) AS sharpe,
    per_year * rf_mean / NULLIF(sqrt(per_year * rf_loss_square), 0) AS sortino,
    r_deviation AS volatility,
    max_drawdown,
    mean_assets,
    1 / mean_assets AS mean_weight,
    active_deviation AS tracking_error,
    per_year * active_mean / NULLIF(active_deviation, 0) AS information_ratio,
    (mean_product - ra_mean * ba_mean) / NULLIF(ba_variance, 0) AS beta,
    (SELECT AVG(b.turnover) FROM v_rebalances b
     WHERE b.run_id = d.run_id AND b.status = 'ok' AND b.as_of > d.first_purchase) AS turnover,
    (SELECT COALESCE(SUM(b.cost), 0.0) FROM v_rebalances b
     WHERE b.run_id = d.run_id AND b.status = 'ok') AS costs,
    gross_nav AS gross_final_value,
    CASE WHEN days > 20 OR gross_nav BETWEEN 0.1 AND 10
         THEN power(gross_nav, per_year / NULLIF(days, 0)) - 1 END AS gross_cagr,
    (SELECT COUNT(*) FROM v_rebalances b
     WHERE b.run_id = d.run_id AND b.status = 'ok') AS rebalances,
    (SELECT COUNT(*) FROM v_rebalances b
     WHERE b.run_id = d.run_id AND b.status = 'failed') AS failed_rebalances,
    benchmark_nav AS benchmark_final_value,
    CASE WHEN days > 20 OR benchmark_nav BETWEEN 0.1 AND 10
         THEN power(benchmark_nav, per_year / NULLIF(days, 0)) - 1 END AS benchmark_cagr,
    per_year * bf_mean / NULLIF(bf_deviation, 0) AS benchmark_sharpe,
    per_year * bf_mean / NULLIF(sqrt(per_year * bf_loss_square), 0) AS benchmark_sortino,
    b_deviation AS benchmark_volatility,
    benchmark_max_drawdown,
    active_days
FROM deviations d;
