-- Each train through a platform, with the one before it.
-- `visits` has the platform occupations around the day; `platforms` says where each lies on its route.
WITH successions AS (
    SELECT
        visits.service_date,
        platforms.station,
        platforms.platform,
        platforms.circuit_before,
        visits.run_id AS follower_run_id,
        visits.occupied_at AS entered_at,
        lag(visits.run_id) OVER in_turn AS leader_run_id,
        lag(visits.occupied_at) OVER in_turn AS leader_entered_at,
        lag(platforms.circuit_ahead) OVER in_turn AS leader_circuit_ahead
    FROM visits
    JOIN platforms USING (route, step)
    -- A train that turns back as a new run has entered the platform once, not twice.
    WHERE visits.step > 0 OR visits.repair IS DISTINCT FROM 'turnround'
    WINDOW in_turn AS (PARTITION BY platforms.platform ORDER BY visits.occupied_at, visits.run_id)
)

SELECT
    station,
    platform,
    leader_run_id,
    follower_run_id,
    entered_at,
    seconds(leader_entered_at, entered_at) AS headway_s
FROM successions
WHERE service_date = $service_date
    AND entered_at > leader_entered_at
    -- A train does not follow one that ran the other way.
    AND coalesce(leader_circuit_ahead <> circuit_before, true)
    -- An outage may hide trains in between.
    AND NOT EXISTS (
        SELECT 1 FROM outages
        WHERE silent_from < entered_at AND silent_until > leader_entered_at
    )
ORDER BY entered_at, platform
