-- Where do trains queue, and what does it cost each of them?
SELECT
    station,
    period,
    round(100 * disturbed_pairs / pairs, 1) AS disturbed_pct,
    round(t_rd_s - t_r_free_s, 1) AS lost_s,
    round(c_d_tph, 1) AS c_d_tph
FROM disturbed_capacity
WHERE design = 'base' AND disturbed_pairs > 0
ORDER BY disturbed_pct DESC
