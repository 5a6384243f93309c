-- What did the latest whole run do, circuit by circuit?
SELECT step, circuit, occupied_at, cleared_at, inferred, station, round(dwell_s, 1) AS dwell_s
FROM local.occupations
LEFT JOIN stops USING (run_id, step)
WHERE run_id = (SELECT arg_max(run_id, started_at) FROM runs WHERE whole)
ORDER BY step
