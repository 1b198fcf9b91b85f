-- What is found about the data, what was confirmed, and the figures that `restate` has replaced.

-- One that was answered before anyone heard of it, as by an event that came first, is left out.
--- Each finding, with its remedy.
CREATE VIEW v_findings AS
SELECT m.name AS market, f.code, f.date, NULLIF(f.symbol, '') AS symbol, f.message, f.remedy,
    f.is_open, CAST(NULL AS TEXT) AS account
FROM findings f
JOIN markets m ON m.id = f.market_id
WHERE f.is_open OR f.told IS NOT NULL
UNION ALL
SELECT a.market, f.code, f.date, NULLIF(f.symbol, ''), f.message, f.remedy, f.is_open, a.name
FROM account_findings f
JOIN accounts a ON a.id = f.account_id
WHERE f.is_open OR f.is_told;

--- What `confirm` has vouched for.
CREATE VIEW v_confirmations AS
SELECT m.name AS market, c.date, c.symbol, c.value, c.confirmed_at, c.terms
FROM confirmations c
JOIN markets m ON m.id = c.market_id;

--- Each figure that `restate` replaced, except contributions. A `figure` is nav, gross_nav,
--- benchmark_nav, allocation, carried_days, holding_weight, trade_weight_before,
--- trade_weight_after, trade_value or trade_cost.
CREATE VIEW v_restatements AS
SELECT r.id AS run_id, r.strategy, s.id AS restatement_id, s.restated_at, s.from_date,
    f.date, f.figure, f.symbol, f.old_value, f.new_value
FROM restated_figures f
JOIN restatements s ON s.id = f.restatement_id
JOIN runs r ON r.id = s.run_id;
