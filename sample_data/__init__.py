"""Ready projects and study files."""
