-- Each decision, and the weights that it chose.

--- Each attempt, ok or failed. `objective` is V, before any tilt. `binding_sector` (null for the
--- market) and `binding_tail` name the constraint with the most say in it. `turnover_limit` is the
--- cap in force. `late` marks a live decision made after the next open. `input_digest` is a SHA-256
--- of the data that the solver saw.
CREATE VIEW v_rebalances AS
SELECT b.run_id, r.strategy, b.as_of, b.status, b.reason, b.objective, b.market_margin,
    b.binding_sector, b.binding_tail, b.path, b.window_start, b.eligible, b.assets,
    b.turnover, b.turnover_limit, e.date AS trade_date, e.cost, b.rounds, b.cuts,
    b.solve_seconds, b.stage1_seconds, b.stage2_seconds, b.decided_at,
    r.kind = 'live' AND b.decided_at > b.next_open AS late,
    b.settings, b.version, b.input_digest, b.forecast_tracking_error, b.tilt, b.active_share,
    b.forecast_bias,
    CASE WHEN b.tilt IS NOT NULL THEN COALESCE(
        b.budget, CAST({decided max_tracking_error} AS DOUBLE PRECISION)
    ) END AS budget
FROM rebalances b
JOIN runs r ON r.id = b.run_id
LEFT JOIN executions e ON e.rebalance_id = b.id;

--- The weights that each decision chose.
CREATE VIEW v_weights AS
SELECT b.run_id, r.strategy, b.as_of, x.symbol, x.weight
FROM weights x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id;

--- The weights that each decision started from.
CREATE VIEW v_drifted_weights AS
SELECT b.run_id, r.strategy, b.as_of, x.symbol, x.weight
FROM drifted_weights x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id;

--- Each sector at each rebalance, with its margin over its own index.
CREATE VIEW v_sector_weights AS
SELECT b.run_id, r.strategy, b.as_of, x.sector, x.weight, x.lower_bound, x.upper_bound,
    x.target, x.margin
FROM sector_weights x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id;

--- Each member that was not eligible, and why.
CREATE VIEW v_exclusions AS
SELECT b.run_id, r.strategy, b.as_of, x.symbol, x.reason
FROM exclusions x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id;
