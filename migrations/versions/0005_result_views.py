"""Views of runs and their results."""

from alembic import op

revision = "0005"
down_revision = "0004"

OF_A_REBALANCE = "JOIN rebalances b ON b.id = x.rebalance_id JOIN runs r ON r.id = b.run_id"

SETTINGS = {
    "benchmark": ("benchmark", "TEXT"),
    "model": ("model", "TEXT"),
    "scaled": ("scaled", "BOOLEAN"),
    "window_days": ("window", "INTEGER"),
    "rebalance": ("rebalance", "TEXT"),
    "sector_band": ("sector_band", "DOUBLE PRECISION"),
    "method": ("method", "TEXT"),
    "cost_bps": ("cost_bps", "DOUBLE PRECISION"),
    "execution_lag": ("execution_lag", "INTEGER"),
    "max_weight": ("max_weight", "DOUBLE PRECISION"),
    "max_turnover": ("max_turnover", "DOUBLE PRECISION"),
}


def setting(key: str, kind: str) -> str:
    if op.get_bind().dialect.name == "sqlite":
        value = f"json_extract(r.settings, '$.{key}')"
    else:
        value = f"CAST(r.settings AS json) ->> '{key}'"
    if key == "sector_band":
        value = f"NULLIF({value}, 'none')"
    return f"CAST({value} AS {kind})"


def views() -> dict[str, str]:
    settings = ", ".join(f"{setting(*source)} AS {name}" for name, source in SETTINGS.items())
    return {
        "v_runs": f"""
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
                r.sweep_id, r.variant, {settings}, r.settings, r.created_at
            FROM runs r
            JOIN markets m ON m.id = r.market_id
            LEFT JOIN rebalances b ON b.run_id = r.id
                AND b.as_of = (SELECT MAX(o.as_of) FROM rebalances o WHERE o.run_id = r.id)""",
        "v_rebalances": """
            SELECT b.run_id, r.strategy, b.as_of, b.status, b.reason, b.objective, b.market_margin,
                b.binding_sector, b.binding_tail, b.path, b.window_start, b.eligible, b.assets,
                b.turnover, b.turnover_limit, e.date AS trade_date, e.cost, b.rounds, b.cuts,
                b.solve_seconds, b.stage1_seconds, b.stage2_seconds, b.decided_at,
                r.kind = 'live' AND b.decided_at > b.next_open AS late,
                b.settings, b.version, b.input_digest
            FROM rebalances b
            JOIN runs r ON r.id = b.run_id
            LEFT JOIN executions e ON e.rebalance_id = b.id""",
        "v_weights": f"""
            SELECT b.run_id, r.strategy, b.as_of, x.symbol, x.weight
            FROM weights x {OF_A_REBALANCE}""",
        "v_drifted_weights": f"""
            SELECT b.run_id, r.strategy, b.as_of, x.symbol, x.weight
            FROM drifted_weights x {OF_A_REBALANCE}""",
        "v_sector_weights": f"""
            SELECT b.run_id, r.strategy, b.as_of, x.sector, x.weight, x.lower_bound, x.upper_bound,
                x.target, x.margin
            FROM sector_weights x {OF_A_REBALANCE}""",
        "v_exclusions": f"""
            SELECT b.run_id, r.strategy, b.as_of, x.symbol, x.reason
            FROM exclusions x {OF_A_REBALANCE}""",
        "v_cut_log": f"""
            SELECT b.run_id, r.strategy, b.as_of, x.position, x.stage, x.step, x.subset, x.round,
                x.cuts_added, x.bound, x.violation, x.seconds
            FROM rounds x {OF_A_REBALANCE}""",
        "v_cuts": f"""
            SELECT b.run_id, r.strategy, b.as_of, x.position, x.stage, x.subset, x.round,
                x.tail_size, x.violation, x.scenarios
            FROM cuts x {OF_A_REBALANCE}""",
        "v_trades": f"""
            SELECT b.run_id, r.strategy, b.as_of, e.date, x.symbol, x.weight_before,
                x.weight_after, x.value, x.cost, x.note
            FROM trades x {OF_A_REBALANCE}
            JOIN executions e ON e.rebalance_id = b.id""",
        "v_nav": """
            SELECT n.run_id, r.strategy, n.date, n.nav, n.gross_nav, n.benchmark_nav,
                (SELECT COUNT(*) FROM carried_prices c
                 WHERE c.run_id = n.run_id AND c.date = n.date) AS carried
            FROM nav n JOIN runs r ON r.id = n.run_id""",
        "v_carried_prices": """
            SELECT c.run_id, r.strategy, c.date, c.symbol, c.price_date
            FROM carried_prices c JOIN runs r ON r.id = c.run_id""",
    }


def upgrade() -> None:
    for name, query in views().items():
        op.execute(f"CREATE VIEW {name} AS {query}")
