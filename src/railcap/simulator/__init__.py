"""Motion, movement authority, blocking times and synthetic logs. Internal.

Import from the modules; this file imports nothing, so that Numba is loaded only where it is used.

    course.course(railway, route, train=, origin=, terminus=, entry_speed_ms=) -> Course
        One train type on one route. It enters at speed and runs off the end, unless `origin` or
        `terminus` names a step at which it starts or ends at rest. All else takes a Course.

    running.run(course, dwells_s, start_s=, behind=, driving=, trajectory=) -> Run
        One train: occupations, stops, energy, stairway, and on request its trajectory. `dwells_s`
        is a number for every platform, or maps steps or stations to seconds; 0 s is a stop.

    running.stairway(course, dwells_s) -> Stairway
    stairway.minimum_headway(leader, follower) -> Headway(seconds, critical_circuit) | None
        Planned blocking times. Compress by `Stairway.cells`; `follower.after(leader)` adds route
        setting where a switch moves, as `minimum_headway` does itself.

    traffic.Line(courses).run(start_s, dwells_s, course=, earliest_s=, driving=) -> Traffic
        Trains in order, hindering each other. Leading axes are separate scenarios, shared among
        the cores: a `start_s` of shape (1000, 32) is a thousand peak hours in one call.

    disturbance.disturbance_curve(railway, route, step) -> DisturbanceCurve | None
        `t_btp_s`, `critical_circuit`, the arrays `gap_s`, `t_bt_s`, `t_r_s` and `i_da_s`;
        `t_r_at(gaps)` and `i_da_at(gaps)` for any gap; `follower_run(gap)` for the trajectory,
        whose codes `disturbance.codes_met` gives.

    observed_blocking.observed_blocking_times(occupations, stops, railway) -> DataFrame
    synthetic.synthesise(railway, periods, SynthSettings(...)) -> SyntheticLog(events, truth...)
    etcs.braking_distances(train, curves, speed_ms, acceleration_ms2, gradient_permille)
    runtime.shortest_run(route, train) -> ShortestRun

A changed railway is `dataclasses.replace` of the old one. The kernel releases the GIL.
"""
