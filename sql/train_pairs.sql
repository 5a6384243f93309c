-- Navarro et al. (2021), eq. 2, for each two trains in a row whose three stops are well timed:
-- the leader's here, and the follower's here and at the station before.
WITH pairs AS (
    SELECT
        headways.*,
        follower.route,
        approaches.approach,
        approaches.t_btp_s,
        leader.departed_at AS leader_departed_at,
        epoch(start.departed_at - leader.departed_at) AS gap_s,
        epoch(follower.arrived_at - leader.departed_at) AS i_da_s,
        epoch(follower.arrived_at - start.departed_at) AS t_r_s
    FROM headways
    JOIN stops AS leader
        ON leader.run_id = headways.leader_run_id AND leader.platform = headways.platform
    JOIN stops AS follower
        ON follower.run_id = headways.follower_run_id AND follower.platform = headways.platform
    JOIN approaches
        ON approaches.route = follower.route AND approaches.step = follower.step
    JOIN stops AS start
        ON start.run_id = follower.run_id AND start.step = approaches.from_step
    WHERE leader.well_timed AND follower.well_timed AND start.well_timed
        AND leader.departed_at < follower.arrived_at
    -- A route that reverses may call at a platform twice: take the calls nearest to this entry.
    QUALIFY row_number() OVER (
        PARTITION BY headways.follower_run_id, headways.platform, headways.entered_at
        ORDER BY abs(epoch(follower.arrived_at - headways.entered_at)), leader.departed_at DESC
    ) = 1
)

SELECT *, t_btp_s - gap_s AS t_bt_s
FROM pairs
WHERE gap_s IS NOT NULL
ORDER BY entered_at, platform
