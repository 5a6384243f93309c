-- Which dwells were longest, and how much too close did the next train come?
SELECT stops.station, arrived_at, run_id, round(dwell_s) AS dwell_s, round(t_bt_s) AS next_t_bt_s
FROM local.stops
LEFT JOIN train_pairs ON leader_run_id = run_id AND train_pairs.platform = stops.platform
WHERE doubt IS NULL
ORDER BY stops.dwell_s DESC
LIMIT 20
