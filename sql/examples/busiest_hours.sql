-- Which hours came nearest to the UIC 406 limit, or passed it?
SELECT section, window_start, trains, round(occupancy_rate_pct, 1) AS rate_pct, critical_circuit
FROM local.occupancy
WHERE basis = 'observed' AND window_kind = 'hour' AND doubt IS NULL
ORDER BY consumption_pct DESC
LIMIT 10
