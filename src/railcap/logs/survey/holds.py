"""When each circuit was occupied, with no track to go by."""

import polars as pl

FLICKER_S = 3.0  # trains follow each other so closely only in a queue
WHOLE_TRAIN = 0.7  # of a circuit's usual occupation; with as much on each side, a gap parts two
FEWEST_DUMPED = 3  # so many states given again in one second are a restart, not lost rows


def find_holds(events: pl.DataFrame) -> pl.DataFrame:
    """`circuit`, `on_s` and `off_s`, in order of `on_s`. One that lost either row is left out."""
    states = (
        events.filter(kind="circuit")
        .select(
            circuit="element",
            at_s=pl.col("logged_at").dt.epoch("us") / 1e6,
            occupied=pl.col("value") == "occupied",
        )
        .unique(maintain_order=True)
        .sort("circuit", "at_s", maintain_order=True)
    )
    at, occupied = pl.col("at_s"), pl.col("occupied")

    def near(name: str, rows: int) -> pl.Expr:
        return pl.col(name).shift(-rows).over("circuit")

    restates = occupied == near("occupied", -1).fill_null(False)
    states = states.with_columns(restates=restates).filter(
        ~pl.col("restates") | (pl.col("restates").sum().over(at.round()) < FEWEST_DUMPED)
    )
    drops_out = ~occupied & near("occupied", 1) & (near("at_s", 1) - at < FLICKER_S)
    drops_out &= near("occupied", -1)
    before_s, after_s = at - near("at_s", -1), near("at_s", 2) - near("at_s", 1)
    states = states.with_columns(held_s=pl.when(~occupied).then(before_s))
    usual_s = pl.col("held_s").median().over("circuit")
    drops_out &= pl.min_horizontal(before_s, after_s) < WHOLE_TRAIN * usual_s
    steady = states.with_columns(drops_out=drops_out.fill_null(False)).filter(
        ~(pl.col("drops_out") | near("drops_out", -1).fill_null(False))
    )
    # A train may be under way when the log begins or ends.
    whole = steady.select(
        "circuit",
        on_s=pl.when(occupied).then(at).when(near("at_s", -1).is_null()).then(at.min()),
        off_s=pl.when(~occupied)
        .then(at)
        .when(near("at_s", 1).is_null())
        .then(at.max())
        .when(~near("occupied", 1))
        .then(near("at_s", 1)),
    )
    return whole.filter(pl.col("on_s") < pl.col("off_s")).sort("on_s", "off_s", "circuit")
