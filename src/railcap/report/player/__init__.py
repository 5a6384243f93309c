"""The player: a day, or a scenario beside it, played on a diagram of the track. Internal."""
