-- Is every row of every log file either an event or a reject?
SELECT source_file, rows_read, coalesce(events, 0) AS events, coalesce(rejects, 0) AS rejects
FROM (SELECT source_file, sum(rows_read) AS rows_read FROM log_files GROUP BY ALL)
LEFT JOIN (SELECT source_file, count(*) AS events FROM events GROUP BY ALL) USING (source_file)
LEFT JOIN (SELECT source_file, count(*) AS rejects FROM rejects GROUP BY ALL) USING (source_file)
ORDER BY source_file
