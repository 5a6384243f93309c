"""The release, and the versions of the formats that users store."""

VERSION = "0.1.0"
PROJECT_FORMAT = 1
WAREHOUSE_FORMAT = 1
