-- Each decision against the index's weights, where it knew them, and against its limits.

--- Those weights against the index's, where they were known.
CREATE VIEW v_active_weights AS
SELECT b.run_id, r.strategy, b.as_of, i.symbol, COALESCE(w.weight, 0.0) AS weight,
    i.weight AS index_weight, COALESCE(w.weight, 0.0) - i.weight AS active_weight
FROM index_weights i
JOIN rebalances b ON b.id = i.rebalance_id
JOIN runs r ON r.id = b.run_id
LEFT JOIN weights w ON w.rebalance_id = b.id AND w.symbol = i.symbol
WHERE b.status = 'ok'
UNION ALL
-- What is held from outside the index.
SELECT b.run_id, r.strategy, b.as_of, w.symbol, w.weight, 0.0, w.weight
FROM rebalances b
JOIN runs r ON r.id = b.run_id
JOIN weights w ON w.rebalance_id = b.id
WHERE EXISTS (SELECT 1 FROM index_weights i WHERE i.rebalance_id = b.id)
    AND NOT EXISTS (
        SELECT 1 FROM index_weights i WHERE i.rebalance_id = b.id AND i.symbol = w.symbol
    );

--- Each stock left outside `max_active_weight`, and the rule that came first.
CREATE VIEW v_breaches AS
SELECT b.run_id, r.strategy, b.as_of, x.symbol, x.reason, COALESCE(w.weight, 0.0) AS weight,
    COALESCE(i.weight, 0.0) AS index_weight,
    COALESCE(w.weight, 0.0) - COALESCE(i.weight, 0.0) AS active_weight
FROM breaches x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id
LEFT JOIN weights w ON w.rebalance_id = b.id AND w.symbol = x.symbol
LEFT JOIN index_weights i ON i.rebalance_id = b.id AND i.symbol = x.symbol;

--- Each limit's figure and bounds in force, at each rebalance. A category of one stock may be left
--- out unless it binds. `coverage` is the share of the index that has the attribute. `stated_bound`
--- and `reason` are set where a bound gave way.
CREATE VIEW v_limits AS
SELECT b.run_id, r.strategy, b.as_of, x.name, NULLIF(x.category, '') AS category, x.value,
    x.index_value, x.lower_bound, x.upper_bound, x.is_binding, x.coverage, x.stated_bound, x.reason
FROM limit_readings x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id;
