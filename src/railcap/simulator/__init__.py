"""Train motion under signalling, calibration and synthetic logs. Internal."""
