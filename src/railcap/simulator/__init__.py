"""One simulator, for a single train and for a network. Internal.

    railway + route + train type --course--> segments, cells, restrictions      (`authority`)
    courses + trains ------------traffic---> who has each cell next             (`dispatching`)
                                             what each driver does    (`driving`, `cruising`)
                                             how each train moves               (`motion`)

`kernel` is the loop that joins the last three, and `records` describes their arrays. Each of these
files begins with a sketch and its invariants. Import from the modules; this file imports nothing,
so that Numba is loaded only where it is used.

Its words:

    cell          the track that is given to one train at a time: a circuit, or a slice of one
    segment       a stretch of a run in which no limit, gradient or signal changes
    restriction   an aspect, code or end of authority: a speed that holds until cells are released
    gate          a cell that trains reach from several sides, so that they must ask for it
    claim         a train's request at a gate, which queues it for each cell up to the next gate
    news          that the release of a cell which a train has claimed has become known
    slot          the kernel's room for one train, while that is on the line or next to enter

In the compiled files, `t`, `x`, `v` and `a` are the time, the head's position, the speed and the
acceleration, `s` numbers a slot, and `k` a segment.

    course.course(railway, route, train=, origin=, terminus=) -> Course
        One train type on one route. It enters at speed and runs off the end, unless `origin` or
        `terminus` names a step at which it starts or ends at rest.

    running.run(course, dwells_s, ...) -> Run
        One train: occupations, stops, energy, stairway, and on request its trajectory.

    traffic.Line(courses).run(start_s, dwells_s, driving=, dispatching=, ...) -> Traffic
        Trains that hinder each other. Leading axes are separate scenarios, shared among the
        cores: a `start_s` of shape (1000, 32) is a thousand peak hours in one call.

`stairway`, `disturbance`, `observed_blocking`, `synthetic` and `runtime` are built on those three.
A changed railway is `dataclasses.replace` of the old one. The kernel releases the GIL.
"""
