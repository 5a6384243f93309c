"""From an interlocking's event log to the capacity of an urban railway."""
