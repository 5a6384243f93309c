"""The release, and the warehouse's format. The project file's is its key `version`."""

VERSION = "0.1.0"
# 2: the archive keeps superseded rows, which a reader of format 1 would take for litter and delete.
WAREHOUSE_FORMAT = 2
