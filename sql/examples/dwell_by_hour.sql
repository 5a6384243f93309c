-- How does each station's dwell change through a weekday?
SELECT station, hour(arrived_at) AS hour, count(*) AS stops, round(median(dwell_s), 1) AS median_s
FROM local.stops
JOIN day_quality USING (service_date)
WHERE in_rolling_figures AND doubt IS NULL AND isodow(service_date) <= 5
GROUP BY ALL
ORDER BY ALL
