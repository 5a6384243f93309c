"""Pages and charts. Internal."""
