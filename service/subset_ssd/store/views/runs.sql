-- Runs, with their state and their settings.

--- Each run, live or replay, with the settings now in force. `status` is failing, waiting, active,
--- complete or incomplete. `is_latest` marks a strategy's newest run of its kind, sweeps aside.
CREATE VIEW v_runs AS
SELECT r.id AS run_id, r.strategy, r.kind, m.name AS market,
    CASE WHEN b.status = 'failed' THEN 'failing'
         WHEN r.waiting_for IS NOT NULL THEN 'waiting'
         WHEN r.kind = 'live' THEN 'active'
         WHEN r.last_date = r.end_date THEN 'complete'
         ELSE 'incomplete' END AS status,
    COALESCE(b.reason, r.waiting_for) AS reason,
    r.first_date, r.last_date,
    r.sweep_id IS NULL AND r.id = (
        SELECT MAX(o.id) FROM runs o
        WHERE o.strategy = r.strategy AND o.kind = r.kind AND o.sweep_id IS NULL
    ) AS is_latest,
    r.sweep_id, r.variant,
    CAST({setting benchmark} AS TEXT) AS benchmark,
    CAST({setting model} AS TEXT) AS model,
    CAST({setting scaled} AS BOOLEAN) AS scaled,
    CAST({setting window} AS INTEGER) AS window_days,
    CAST({setting rebalance} AS TEXT) AS rebalance,
    CAST(NULLIF({setting sector_band}, 'none') AS DOUBLE PRECISION) AS sector_band,
    CAST({setting method} AS TEXT) AS method,
    CAST({setting cost_bps} AS DOUBLE PRECISION) AS cost_bps,
    CAST({setting execution_lag} AS INTEGER) AS execution_lag,
    CAST({setting max_weight} AS DOUBLE PRECISION) AS max_weight,
    CAST({setting max_turnover} AS DOUBLE PRECISION) AS max_turnover,
    r.settings, r.created_at,
    COALESCE(r.days_per_year, 252.0) AS days_per_year,
    CAST({setting max_active_weight} AS DOUBLE PRECISION) AS max_active_weight,
    CAST({setting max_tracking_error} AS DOUBLE PRECISION) AS max_tracking_error,
    CAST({setting target_tracking_error} AS DOUBLE PRECISION) AS target_tracking_error,
    CAST({setting max_assets} AS INTEGER) AS max_assets,
    CAST({setting min_weight} AS DOUBLE PRECISION) AS min_weight
FROM runs r
JOIN markets m ON m.id = r.market_id
LEFT JOIN rebalances b ON b.run_id = r.id
    AND b.as_of = (SELECT MAX(o.as_of) FROM rebalances o WHERE o.run_id = r.id);

-- A replay that stopped short never takes the place of one that reached its end.
--- Each strategy's live run, or else its latest replay outside a sweep.
CREATE VIEW v_current_runs AS
SELECT * FROM v_runs r
WHERE r.sweep_id IS NULL AND r.run_id = (
    SELECT o.id FROM runs o
    WHERE o.strategy = r.strategy AND o.sweep_id IS NULL
    ORDER BY CASE WHEN o.kind = 'live' THEN 1 WHEN o.last_date = o.end_date THEN 2 ELSE 3 END,
        o.id DESC
    LIMIT 1
);
