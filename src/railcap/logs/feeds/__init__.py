"""From the kinds of log other than states to the same tables. Internal.

intervals    each becomes two changes of state
berths       a describer's berths, under the track's names
calls        stop events, as one row for each train at each station
line         the routes that calls show, where there is no track file
trips        calls, laid along the track's routes as runs
between      occupations between two stops, estimated
stop_events  a day's tables, from those
blind_spots  what each kind cannot tell
"""
