-- Which incidents cost the other trains most, on the days that passed their checks?
SELECT started_at, station, round(primary_s) AS primary_s, trains_delayed,
       round(knock_on_s) AS knock_on_s
FROM local.incidents JOIN day_quality USING (service_date)
WHERE passed
ORDER BY knock_on_s DESC NULLS LAST
LIMIT 10
