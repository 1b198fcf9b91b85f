-- Imported attributes.

--- Each imported value. A full list has a row with no symbol, for all that it omits.
CREATE VIEW v_attributes AS
SELECT m.name AS market, NULLIF(a.symbol, '') AS symbol, a.attribute,
    NULLIF(a.effective, '0001-01-01') AS date, a.value, a.number, i.source, i.imported_at
FROM attributes a
JOIN markets m ON m.id = a.market_id
LEFT JOIN imports i ON i.id = a.import_id;
