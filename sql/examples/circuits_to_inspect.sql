-- Which track circuits report worst?
SELECT
    circuit,
    count(*) FILTER (suspect) AS suspect_days,
    sum(flickers + missed + unexplained + stuck) AS faults,
    arg_max(finding, service_date) AS latest_finding
FROM circuit_health
GROUP BY circuit
ORDER BY suspect_days DESC, faults DESC, circuit
LIMIT 10
