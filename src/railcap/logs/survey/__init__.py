"""What a log shows of itself and of its line, before there is a project. Internal.

layout      its columns, and the settings that read it
holds       when each circuit was occupied
handovers   which occupation passed its train to which
routes      the circuits in running order
stations    where trains stand
line        those four in turn
preview     how a project's log is read, and where it disagrees with the track
"""
