-- What a run holds, and what it traded.

--- Each asset held on the run's last day. What the weights leave of 1 is cash. `drift` is the
--- change since the last trade.
CREATE VIEW v_holdings AS
SELECT h.run_id, r.strategy, r.last_date AS date, h.symbol, h.weight, h.traded_weight,
    h.weight - h.traded_weight AS drift,
    (SELECT MAX(b.trade_date) FROM v_rebalances b WHERE b.run_id = h.run_id) AS trade_date,
    h.price_date, h.price_date < r.last_date AS is_carried
FROM holdings h
JOIN runs r ON r.id = h.run_id;

--- Each asset traded. `value` and `cost` are in units of NAV, and a sale is negative.
CREATE VIEW v_trades AS
SELECT b.run_id, r.strategy, b.as_of, e.date, x.symbol, x.weight_before, x.weight_after,
    x.value, x.cost, x.note
FROM trades x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id
JOIN executions e ON e.rebalance_id = b.id;

--- Each day on which a holding was valued at an earlier price.
CREATE VIEW v_carried_prices AS
SELECT c.run_id, r.strategy, c.date, c.symbol, c.price_date
FROM carried_prices c
JOIN runs r ON r.id = c.run_id;
