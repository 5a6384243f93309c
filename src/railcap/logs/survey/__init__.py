"""What a log shows of itself and of its line, before there is a project. Internal.

layout      its columns, and the settings that read it
kinds       the columns of intervals, steps and stop events, under unusual headings
relays      which elements are no track circuits
holds       when each circuit was occupied
handovers   which occupation passed its train to which
routes      the circuits in running order
stations    where trains stand
steps       routes and platforms from a describer
line        those in turn
preview     how a project's log is read, and where it disagrees with the track
"""
