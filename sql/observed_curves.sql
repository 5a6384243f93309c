-- I_DA and T_R as the log shows them: medians in bins of the gap, 2 s wide. Medians, since a few
-- trains lose time for reasons of their own. Bins with too few pairs are left out.
WITH train_pairs AS (
    SELECT pairs.*, t_btp_s - gap_s AS t_bt_s
    FROM pairs
    LEFT JOIN (
        SELECT platform, approach, gap_s AS t_btp_s FROM curves WHERE t_bt_s = 0
    ) USING (platform, approach)
)

SELECT
    station,
    platform,
    approach,
    count(*) AS pairs,
    median(gap_s) AS gap_s,
    median(t_bt_s) AS t_bt_s,
    median(t_r_s) AS t_r_s,
    median(gap_s) + median(t_r_s) AS i_da_s,
    quantile_cont(t_r_s, 0.25) AS t_r_p25_s,
    quantile_cont(t_r_s, 0.75) AS t_r_p75_s
FROM train_pairs
-- Without a T_BTp, the gap alone says which pairs ran close.
WHERE coalesce(train_pairs.t_bt_s, -train_pairs.gap_s) > -60
GROUP BY station, platform, approach, floor(train_pairs.gap_s / 2)
HAVING count(*) >= $min_samples
