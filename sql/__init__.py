"""The SQL that DuckDB runs."""
