"""Makes a project from a planner's files: GTFS, railML and RailJSON."""
