"""Table declarations, their Parquet files and the DuckDB catalogue. Internal."""
