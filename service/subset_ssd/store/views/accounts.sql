-- Accounts: their days, and what they hold on the latest.

--- Each account on its last day.
CREATE VIEW v_accounts AS
SELECT a.name AS account, a.strategy, a.market, a.benchmark, a.benchmark_kind,
    (SELECT r.run_id FROM v_current_runs r WHERE r.strategy = a.strategy) AS run_id,
    a.first_date, a.last_date, d.value, d.cash, d.nav,
    (SELECT MAX(s.date) FROM statements s WHERE s.account_id = a.id) AS statement_date,
    (SELECT COUNT(*) FROM account_findings f WHERE f.account_id = a.id AND f.is_open)
        AS open_findings,
    (SELECT COUNT(*) FROM account_findings f
     WHERE f.account_id = a.id AND f.is_open
        AND f.code IN ('account_break', 'account_unexplained')) AS open_breaks,
    EXISTS (SELECT 1 FROM account_findings f
            WHERE f.account_id = a.id AND f.is_open AND f.code = 'account_waits') AS is_waiting
FROM accounts a
LEFT JOIN account_days d ON d.account_id = a.id AND d.date = a.last_date;

-- The model's and the benchmark's NAV are joined here, so that they follow any correction.
-- Before its run begins, the model is cash.
--- Each valued day. The three NAVs are 1 on the first statement's day. `pending` is the value of
--- rights and securities still to come. A statement's day has the value `traded` since the one
--- before, and the `difference` that nothing accounts for.
CREATE VIEW v_account_values AS
SELECT a.name AS account, d.date, d.value, d.cash, d.flow, d.daily_return, d.nav,
    CASE WHEN d.date < r.first_date OR d.date = a.first_date THEN 1.0
         ELSE n.nav / CASE WHEN a.first_date < r.first_date THEN 1.0 ELSE n0.nav END
    END AS model_nav,
    i.value * d.benchmark_rate / (i0.value * d0.benchmark_rate) AS benchmark_nav,
    d.is_break, d.is_estimated, d.accrued, d.pending + d.rights AS pending, d.traded, d.difference,
    d.statement_date
FROM accounts a
JOIN account_days d ON d.account_id = a.id
LEFT JOIN account_days d0 ON d0.account_id = a.id AND d0.date = a.first_date
LEFT JOIN v_current_runs r ON r.strategy = a.strategy
LEFT JOIN nav n ON n.run_id = r.run_id AND n.date = d.date
LEFT JOIN nav n0 ON n0.run_id = r.run_id AND n0.date = a.first_date
LEFT JOIN markets m ON m.name = a.market
LEFT JOIN series s ON s.market_id = m.id AND s.kind = 'index' AND s.symbol = a.benchmark
LEFT JOIN indices i ON i.series_id = s.id AND i.date = d.date
LEFT JOIN indices i0 ON i0.series_id = s.id AND i0.date = a.first_date;

--- Each holding on the last day.
CREATE VIEW v_account_holdings AS
SELECT a.name AS account, d.date, h.symbol, h.shares, h.value,
    h.value / NULLIF(d.value, 0) AS weight, h.model_weight, h.index_weight, h.price, h.price_date
FROM account_holdings h
JOIN accounts a ON a.id = h.account_id
JOIN account_days d ON d.account_id = a.id AND d.date = a.last_date;

--- Each limit, measured on the invested part on the last day.
CREATE VIEW v_account_limits AS
SELECT a.name AS account,
    (SELECT r.run_id FROM v_current_runs r WHERE r.strategy = a.strategy) AS run_id,
    a.strategy, a.last_date AS as_of, x.name, NULLIF(x.category, '') AS category, x.value,
    x.index_value, x.lower_bound, x.upper_bound, x.is_binding, x.coverage, x.stated_bound, x.reason,
    x.is_breached, x.is_passive
FROM account_limits x
JOIN accounts a ON a.id = x.account_id;

--- Each imported flow, in its own currency.
CREATE VIEW v_account_flows AS
SELECT a.name AS account, f.date, f.amount, NULLIF(f.kind, '') AS kind, f.source, f.imported_at,
    NULLIF(f.currency, '') AS currency
FROM flows f
JOIN accounts a ON a.id = f.account_id;

--- Each imported statement. `cash` leaves out that in other currencies.
CREATE VIEW v_account_statements AS
SELECT a.name AS account, s.date, s.cash, s.accrued, s.total, s.source, s.imported_at,
    NULLIF(s.currency, '') AS currency
FROM statements s
JOIN accounts a ON a.id = s.account_id;
