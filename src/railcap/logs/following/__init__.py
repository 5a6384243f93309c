"""From a log's events to runs, occupations and stops. `day.follow_day` ties the steps together."""
