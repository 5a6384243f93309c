"""How the versions of a log file come to lie in the archive. Internal; `logs.ingest` drives it.

cutting      a log's rows as fragments, and those divided by time
covering     which stretches of an earlier version a later one really covers
succession   what then counts, what is superseded, and how that is undone
salvage      rows for an archive that has lost them, from the tables
notices      what the user is told
"""
