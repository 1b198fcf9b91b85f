-- A real index: its weights on the date of each constituents file, and its securities' events.

--- Each member on the date of each list.
CREATE VIEW v_index_weights AS
SELECT m.name AS market, c.date, s.symbol,
    (SELECT NULLIF(x.sector, '') FROM sectors x
     WHERE x.series_id = c.series_id AND x.effective <= c.date
     ORDER BY x.effective DESC, x.sector LIMIT 1) AS sector,
    c.weight
FROM constituents c
JOIN series s ON s.id = c.series_id
JOIN markets m ON m.id = s.market_id
WHERE c.price IS NULL OR c.price > 0;

--- Each list of a fund's holdings. `stated_date` is the file's own.
CREATE VIEW v_lists AS
SELECT m.name AS market, d.date, COALESCE(d.stated_date, d.date) AS stated_date, d.lines, d.value,
    d.file
FROM constituent_dates d
JOIN markets m ON m.id = d.market_id;

--- Each event.
CREATE VIEW v_events AS
SELECT m.name AS market, e.date, e.symbol, e.event, e.ratio, e.other_symbol, e.amount, e.source,
    e.per, e.currency
FROM events e
JOIN markets m ON m.id = e.market_id;

--- The members' return at index weights against the benchmark's, on each day when 90% of the index
--- has a price.
CREATE VIEW v_reconciliation AS
SELECT m.name AS market, r.date, r.members_return, r.benchmark_return,
    r.members_return - r.benchmark_return AS difference, b.benchmark, r.suspects
FROM reconciliation r
JOIN reconciled b ON b.market_id = r.market_id
JOIN markets m ON m.id = r.market_id;

-- Twelve characters are an ISIN, unless they are a FIGI.
--- Each asset as it was last stated, with the currency that it trades in.
CREATE VIEW v_securities AS
SELECT m.name AS market, s.symbol,
    NULLIF(COALESCE(l.ticker, s.symbol), COALESCE(i.identifier, '')) AS ticker,
    NULLIF(l.exchange, '') AS exchange,
    CASE WHEN LENGTH(i.identifier) = 12 AND SUBSTR(i.identifier, 1, 3) <> 'BBG'
        THEN i.identifier END AS isin,
    NULLIF(l.name, '') AS name,
    (SELECT x.country FROM countries x WHERE x.series_id = s.id
     ORDER BY x.effective DESC LIMIT 1) AS country,
    COALESCE(NULLIF(l.currency, ''),
        (SELECT NULLIF(x.currency, '') FROM currencies x WHERE x.series_id = s.id
         ORDER BY x.effective DESC LIMIT 1)) AS currency
FROM series s
JOIN markets m ON m.id = s.market_id
LEFT JOIN listings l ON l.series_id = s.id
    AND l.effective = (SELECT MAX(x.effective) FROM listings x WHERE x.series_id = s.id)
LEFT JOIN identifiers i ON i.series_id = s.id
    AND i.effective = (SELECT MAX(x.effective) FROM identifiers x WHERE x.series_id = s.id)
WHERE s.kind = 'asset';
