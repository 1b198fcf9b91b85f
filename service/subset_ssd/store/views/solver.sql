-- The solver's work.

--- Each round, which is one solve of a linear program. `bound` is an upper bound on what the step
--- maximises, and `violation` is how far the portfolio falls short of it.
CREATE VIEW v_cut_log AS
SELECT b.run_id, r.strategy, b.as_of, x.position, x.stage, x.step, x.subset, x.round,
    x.cuts_added, x.bound, x.violation, x.seconds
FROM rounds x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id;

--- Each cut. `scenarios` lists the days that it sums, by their places in the window from 0.
CREATE VIEW v_cuts AS
SELECT b.run_id, r.strategy, b.as_of, x.position, x.stage, x.subset, x.round,
    x.tail_size, x.violation, x.scenarios
FROM cuts x
JOIN rebalances b ON b.id = x.rebalance_id
JOIN runs r ON r.id = b.run_id;

--- The solver's effort in each run.
CREATE VIEW v_solve_times AS
WITH ranked AS (
    SELECT run_id, strategy, solve_seconds, stage1_seconds, stage2_seconds, rounds, cuts, path,
        ROW_NUMBER() OVER (PARTITION BY run_id ORDER BY solve_seconds) AS place,
        COUNT(*) OVER (PARTITION BY run_id) AS places
    FROM v_rebalances
    WHERE status = 'ok'
)
SELECT run_id, strategy, COUNT(*) AS solves,
    SUM(solve_seconds) AS total_seconds,
    AVG(solve_seconds) AS mean_seconds,
    MIN(solve_seconds) AS min_seconds,
    AVG(CASE WHEN 2 * place BETWEEN places AND places + 2 THEN solve_seconds END) AS median_seconds,
    MIN(CASE WHEN 100 * place >= 95 * places THEN solve_seconds END) AS p95_seconds,
    MAX(solve_seconds) AS max_seconds,
    AVG(stage1_seconds) AS mean_stage1_seconds,
    AVG(stage2_seconds) AS mean_stage2_seconds,
    AVG(CAST(rounds AS FLOAT)) AS mean_rounds,
    AVG(CAST(cuts AS FLOAT)) AS mean_cuts,
    COUNT(CASE WHEN path = 'sectors-first' THEN 1 END) AS sectors_first
FROM ranked
GROUP BY run_id, strategy;
