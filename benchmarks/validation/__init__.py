"""railcap's figures beside outside data, the papers and closed forms.

To add rows, put a module here with a function `comparisons(shared: Path)` that yields them:

    SUMO = Subject("Replay", INDEPENDENT, "A metro rerun in Eclipse SUMO.", outside=True)
    yield SUMO.near("Saturation, trains/h", ours_tph, 42.55, within_pct=2, headline=True)

`comparison.py` has the other kinds of row, and `projects.results` runs a project once for all.
"""
