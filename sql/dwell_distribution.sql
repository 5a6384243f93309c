-- The histogram of `samples.value_s`, to the second.
WITH rounded AS (
    SELECT station, platform, period, round(value_s) AS dwell_s FROM samples
)

SELECT station, platform, coalesce(period, 'all') AS period, dwell_s, count(*) AS stops
FROM rounded
GROUP BY GROUPING SETS ((station, platform, dwell_s, rounded.period), (station, platform, dwell_s))
