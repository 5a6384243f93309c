"""From a recorder's file to events and rejects. Internal.

finding    which files are logs
formats    a file's tables, as chunks of cells: packing, delimited, json_lines, messages, stored
columns    which column holds what
stamps     text to wall-clock time, from its time_parts, minutes and seconds
clocks     from there to UTC; order: a clock that wraps
meanings   what an element and a value stand for; records: the same for the other kinds of log
batches    all of these in turn, with every row accounted for
"""

from railcap.logs.reading.batches import Batch, read_log
from railcap.logs.reading.finding import find_logs

__all__ = ["Batch", "find_logs", "read_log"]
