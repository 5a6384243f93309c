-- The empirical distribution of T_BT. Bins are closed above, so that those beyond 0 hold exactly
-- the disturbed pairs. Pairs a minute or more clear of disturbance share the first bin.
WITH binned AS (
    SELECT station, platform, period, greatest(ceil(t_bt_s), -60) + 0.0 AS t_bt_s
    FROM train_pairs
    WHERE train_pairs.t_bt_s IS NOT NULL
),

counted AS (
    SELECT station, platform, coalesce(period, 'all') AS period, t_bt_s, count(*) AS pairs
    FROM binned
    GROUP BY GROUPING SETS ((station, platform, t_bt_s, binned.period), (station, platform, t_bt_s))
)

SELECT
    *,
    pairs / sum(pairs) OVER place AS share,
    sum(pairs) OVER (place ORDER BY t_bt_s) / sum(pairs) OVER place AS cumulative_share,
    if(t_bt_s > 0, pairs / sum(if(t_bt_s > 0, pairs, 0)) OVER place, NULL) AS disturbed_share
FROM counted
WINDOW place AS (PARTITION BY station, platform, period)
