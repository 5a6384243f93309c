-- On which circuits do restrictive speed codes cost most time?
SELECT circuit, code, cause_circuit, count(*) AS trains, round(sum(lost_s)) AS lost_s
FROM hindrances
GROUP BY ALL
ORDER BY lost_s DESC NULLS LAST
LIMIT 10
