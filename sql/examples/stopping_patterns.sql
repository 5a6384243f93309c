-- Which stopping patterns ran, and how long did each take from end to end?
WITH calls AS (
    SELECT run_id, string_agg(station, ', ' ORDER BY step) AS calls_at FROM stops GROUP BY run_id
)

SELECT route, calls_at, count(*) AS runs, round(median(epoch(ended_at - started_at))) AS median_s
FROM runs
LEFT JOIN calls USING (run_id)
WHERE whole AND doubt IS NULL
GROUP BY ALL
ORDER BY runs DESC
