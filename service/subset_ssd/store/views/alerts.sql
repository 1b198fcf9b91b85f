-- The alerts of the service and of its live runs.

--- Each alert, with its delivery.
CREATE VIEW v_alerts AS
SELECT a.run_id, r.strategy, a.id AS alert_id, a.kind, a.message, a.raised_at,
    a.condition IS NOT NULL AS is_ongoing, a.delivered_at, a.delivery_error
FROM alerts a
LEFT JOIN runs r ON r.id = a.run_id
WHERE a.run_id IS NULL OR r.kind = 'live';
