-- Which circuits does a train keep from the next for longest?
SELECT circuit, count(*) AS trains, round(median(epoch(blocked_until - blocked_from)), 1) AS median_s
FROM blocking_times
GROUP BY circuit
ORDER BY median_s DESC
LIMIT 10
