-- Market data, and what later imports did to it.

--- Each price. `value` is on the stored basis, and `quoted` is the plain close.
CREATE VIEW v_prices AS
SELECT m.name AS market, s.symbol, p.date, p.value, COALESCE(p.quoted, p.value) AS quoted,
    i.source, i.imported_at,
    NULLIF((SELECT c.currency FROM currencies c
        WHERE c.series_id = p.series_id AND c.effective <= p.date
        ORDER BY c.effective DESC LIMIT 1), '') AS currency
FROM prices p
JOIN series s ON s.id = p.series_id
JOIN markets m ON m.id = s.market_id
LEFT JOIN imports i ON i.id = p.import_id;

--- Each index level.
CREATE VIEW v_indices AS
SELECT m.name AS market, s.symbol, p.date, p.value, i.source, i.imported_at,
    NULLIF((SELECT c.currency FROM currencies c
        WHERE c.series_id = p.series_id AND c.effective <= p.date
        ORDER BY c.effective DESC LIMIT 1), '') AS currency
FROM indices p
JOIN series s ON s.id = p.series_id
JOIN markets m ON m.id = s.market_id
LEFT JOIN imports i ON i.id = p.import_id;

--- Each exchange rate: one `from_currency` buys `rate` of `to_currency`.
CREATE VIEW v_fx AS
SELECT m.name AS market, s.symbol AS pair, p.date,
    substr(s.symbol, 1, 3) AS from_currency, substr(s.symbol, 5) AS to_currency, p.value AS rate,
    i.publisher, i.source, i.imported_at
FROM fx p
JOIN series s ON s.id = p.series_id
JOIN markets m ON m.id = s.market_id
LEFT JOIN imports i ON i.id = p.import_id;

--- Each value that was replaced or removed. Membership is 1 or 0, a target's symbol is its sector,
--- and an undated row has the date 0001-01-01.
CREATE VIEW v_revisions AS
SELECT m.name AS market, r.kind, r.symbol, r.date,
    r.old_value, r.new_value, r.old_quoted, r.new_quoted, r.old_sectors, r.new_sectors,
    i.source, i.imported_at AS replaced_at,
    o.source AS old_source, o.imported_at AS old_imported_at, r.old_text, r.new_text,
    CAST(NULL AS TEXT) AS account
FROM revisions r
JOIN imports i ON i.id = r.import_id
JOIN markets m ON m.id = i.market_id
LEFT JOIN imports o ON o.id = r.old_import_id
UNION ALL
SELECT a.market, r.kind, r.symbol, r.date, r.old_value, r.new_value, r.old_quoted, r.new_quoted,
    NULL, NULL, r.source, r.replaced_at, r.old_source, r.old_imported_at, NULL, NULL, a.name
FROM account_revisions r
JOIN accounts a ON a.id = r.account_id;

--- Each rescaled history that was joined. `ratio` is 4 for a 4-for-1 split, and `scale` is that of
--- all splices so far.
CREATE VIEW v_splices AS
SELECT m.name AS market, i.kind, s.symbol, p.first_date, p.last_date,
    p.scale / p.old_scale AS ratio, p.scale, i.source, i.imported_at AS spliced_at
FROM splices p
JOIN series s ON s.id = p.series_id
JOIN imports i ON i.id = p.import_id
JOIN markets m ON m.id = i.market_id;
