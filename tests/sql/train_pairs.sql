-- Navarro et al. (2021), eq. 2, for each two trains in a row whose stops are well timed: the
-- leader's here, and the follower's here and at the station before.
-- The steps are materialised, since in one join DuckDB may first pair all stops of a platform.
WITH legs AS MATERIALIZED (
    SELECT
        here.run_id AS follower_run_id,
        here.platform,
        here.route,
        approaches.approach,
        approaches.t_btp_s,
        start.departed_at AS set_off_at,
        here.arrived_at
    FROM stops AS here
    JOIN approaches USING (route, step)
    JOIN stops AS start ON start.run_id = here.run_id AND start.step = approaches.from_step
    WHERE here.well_timed AND start.well_timed
),

followers AS MATERIALIZED (
    FROM headways JOIN legs USING (follower_run_id, platform)
)

SELECT
    followers.*,
    leader.departed_at AS leader_departed_at,
    seconds(leader.departed_at, set_off_at) AS gap_s,
    t_btp_s - gap_s AS t_bt_s,
    seconds(leader.departed_at, followers.arrived_at) AS i_da_s,
    seconds(set_off_at, followers.arrived_at) AS t_r_s
FROM followers
JOIN stops AS leader ON leader.run_id = leader_run_id AND leader.platform = followers.platform
WHERE leader.well_timed AND leader.departed_at < followers.arrived_at AND set_off_at IS NOT NULL
-- A route that reverses may call at a platform twice: take the calls nearest to this entry.
QUALIFY row_number() OVER (
    PARTITION BY entered_at, followers.platform
    ORDER BY abs(seconds(entered_at, followers.arrived_at)), leader.departed_at DESC
) = 1
ORDER BY entered_at, followers.platform
