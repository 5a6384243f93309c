"""Users' YAML documents and tables, however they were saved. Internal."""
