"""From recorder files to runs, occupations and stops. Internal."""
