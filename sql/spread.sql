-- How `samples.value_s` (dwells, or headways) is spread at each platform, in each period and in all.
WITH grouped AS (
    SELECT
        station,
        platform,
        coalesce(period, 'all') AS period,
        count(*) AS samples,
        avg(value_s) AS mean_s,
        min(value_s) AS min_s,
        max(value_s) AS max_s,
        if(count(*) >= $min_samples, stddev_samp(value_s), NULL) AS std_s,
        if(
            count(*) >= $min_samples,
            quantile_cont(value_s, [0.05, 0.25, 0.5, 0.75, 0.95, $low, $core, $high]),
            NULL
        ) AS quantiles
    FROM samples
    GROUP BY GROUPING SETS ((station, platform, samples.period), (station, platform))
)

SELECT
    * EXCLUDE (quantiles),
    quantiles[1] AS p05_s,
    quantiles[2] AS p25_s,
    quantiles[3] AS median_s,
    quantiles[4] AS p75_s,
    quantiles[5] AS p95_s,
    -- The corners of the triangular fuzzy number.
    quantiles[6] AS low_s,
    quantiles[7] AS core_s,
    quantiles[8] AS high_s
FROM grouped
