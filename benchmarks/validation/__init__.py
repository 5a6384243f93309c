"""Our figures beside those of the papers and the outside data."""
