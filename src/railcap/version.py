"""The release, and the warehouse's format. The project file's is its key `version`."""

VERSION = "0.1.0"
WAREHOUSE_FORMAT = 1
