"""From a recorder's file to events and rejects. Internal.

finding    which files are logs
formats    a file's tables, as chunks of cells: delimited, json_lines, stored
columns    which column holds what
stamps     text to wall-clock time; clocks: from there to UTC
meanings   what an element and a value stand for
batches    all of these in turn, with every row accounted for
"""

from railcap.logs.reading.batches import Batch, read_log
from railcap.logs.reading.finding import find_logs

__all__ = ["Batch", "find_logs", "read_log"]
