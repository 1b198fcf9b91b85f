-- The prices that were confirmed, and the figures that `restate` has replaced.

CREATE VIEW v_confirmations AS
SELECT m.name AS market, c.date, c.symbol, c.value, c.confirmed_at
FROM confirmations c
JOIN markets m ON m.id = c.market_id;

CREATE VIEW v_restatements AS
SELECT r.id AS run_id, r.strategy, s.id AS restatement_id, s.restated_at, s.from_date,
    f.date, f.figure, f.symbol, f.old_value, f.new_value
FROM restated_figures f
JOIN restatements s ON s.id = f.restatement_id
JOIN runs r ON r.id = s.run_id;
