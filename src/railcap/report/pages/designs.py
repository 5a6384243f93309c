"""The page that compares signalling designs."""

from dataclasses import replace

import polars as pl

from railcap.report import words
from railcap.report.blocks import Block, Figure, Page, Part, Row, Source, Text, grid, link_to
from railcap.report.charts.section import line_chart
from railcap.report.charts.station import CURVE_TITLES, extended
from railcap.report.pages.station import with_interval
from railcap.report.results import Results
from railcap.report.verdict import UNBUILDABLE

MOST_PLATFORMS = 4
ABOUT = (
    "Each design is simulated on the same observed gaps: those disturbed under `base`, today's "
    "signalling. The check of the speed codes is a planning aid, not a safety approval."
)


def _check(row: Row) -> str | None:
    if (row["design"], row["code_check"]) == ("base", "as base"):
        return "has findings"
    return f"! {row['code_check']}" if row["code_check"] in UNBUILDABLE else row["code_check"]


def _origin(results: Results) -> str:
    return f"simulated, and weighed by the gaps in {results.log}"


def _curves(results: Results, platform: str, designs: list[str]) -> list[Block | None]:
    """Against the gap, since T_BT has another zero under each design."""
    curves = results["disturbance_curves"].filter(platform=platform, source="simulated")
    curves = curves.filter(approach=curves["approach"][0])
    widest_s, closest_s = curves["gap_s"].sort().gather([-1, 0])
    whole = [
        extended(own, widest_s, closest_s).with_columns(name=pl.lit(design))
        for design in designs
        if (own := curves.filter(design=design)).height
    ]
    return [
        line_chart(
            Figure(
                f"{title.partition(':')[0]} under each design",
                "To the right the follower sets off ever sooner. Lower is better.",
                "simulated",
                words.count(len(whole), "design"),
            ),
            pl.concat(whole).with_columns(x=-pl.col("gap_s"), y=column),
            "Follower's departure before the leader's, s",
            title,
        )
        for column, title in CURVE_TITLES.items()
    ]


def _platform_part(results: Results, station: str, platform: str) -> Part:
    key = {"platform": platform, "period": "all"}
    gains = (
        results["design_comparison"]
        .filter(**key)
        .select("design", pl.selectors.starts_with("gain"), "cost")
    )
    rows = (
        results["designs"]
        .select("design", "code_check")
        .join(results["disturbed_capacity"].filter(**key), "design", maintain_order="left")
        .join(gains, "design", "left", maintain_order="left")
    )
    outcome = pl.struct(pl.col("t_btp_s", "i_da_lowest_s", "i_dap_s", "t_r_free_s").round(3))
    rows = rows.filter((pl.col("design") == "base") | outcome.ne_missing(outcome.first()))
    if rows.height < 2:
        return Part("", [])
    figure = Figure(
        "Side by side, all day",
        "Designs that change nothing here are left out. "
        "In brackets are 95% intervals. "
        "! marks a design that cannot be built as it stands.",
        _origin(results),
        results.over_window(rows["disturbed_pairs"][0] or 0, "disturbed pair"),
    )
    columns: dict[str, Source] = {
        "Design": "design",
        "Code check": _check,
        "T_BTp, s": "t_btp_s",
        "Lowest I_DA, s": "i_da_lowest_s",
        "I_DAP, s": "i_dap_s",
        "T_RD, s": "t_rd_s",
        "Theoretical, trains/h": ("c_tph", 2),
        "C_D, trains/h": ("c_d_tph", 2),
        "Gain, trains/h": with_interval("gain", "tph", 2),
        "Cost": lambda row: None if row["cost"] is None else f"{row['cost']:,.10g}",
        "Gain per cost": lambda row: (
            None if (gain := row["gain_tph_per_cost"]) is None else f"{gain:.3g}"
        ),
    }
    blocks = [
        grid(figure, rows, columns),
        *_curves(results, platform, rows["design"].to_list()),
        Text("More on", links=[link_to("stations", station)]),
    ]
    return Part(f"At {station}, platform {platform}", blocks)


def _search_part(results: Results) -> Part:
    layouts, joints = results["searched_layouts"], results["searched_joints"]
    figure = Figure(
        "The best layout for each number of moved joints",
        "The last is the design `best`.",
        _origin(results),
        words.count(layouts.height, "layout"),
    )
    outcome: dict[str, Source] = {
        "Joints allowed": "most_joints",
        "Moved": "moved_joints",
        "Station": "station",
        "Period": "period",
        "T_RD, s": "t_rd_s",
        "C_D, trains/h": ("c_d_tph", 2),
        "Gain, trains/h": ("gain_tph", 2),
    }
    moves: dict[str, Source] = {
        "Joints allowed": "most_joints",
        "Joint": "joint",
        "Moves, m": "shift_m",
        "Limited by": "limited_by",
    }
    where = replace(
        figure, title="Where they go", reading="A joint A/B moves into B; below 0, into A."
    )
    return Part("The joint search", [grid(figure, layouts, outcome), grid(where, joints, moves)])


def _findings_part(results: Results) -> Part:
    findings = results["code_findings"]
    own = findings.filter(pl.col("against_base").ne_missing("no worse"))
    figure = Figure(
        "Codes from which a train could not stop in time",
        "Those of `base`, and those that a design adds or makes worse.",
        "calculated from the braking distances",
        words.count(findings.height, "finding"),
    )
    columns: dict[str, Source] = {
        "Design": "design",
        "Occupied": "occupied_circuit",
        "Circuit": "circuit",
        "Code": "code",
        "Needs, m": "required_m",
        "Has, m": "available_m",
        "Short by, m": "shortfall_m",
        "Against base": "against_base",
        "Distance from": "basis",
    }
    return Part("The braking-distance check", [grid(figure, own, columns)])


def designs_page(results: Results) -> Page:
    designs, changes = results["designs"], results["design_changes"]
    sample = words.count(designs.height, "design")
    listing = grid(
        Figure("The designs", "", "assumed, from the project file", sample),
        designs,
        {
            "Design": "design",
            "What it is": "description",
            "Signalling": "signalling",
            "Code check": _check,
            "Worst finding": "worst_finding",
        },
    )
    edits = grid(
        Figure("What each changes", "", "assumed, or searched", sample),
        changes,
        {"Design": "design", "Where": "subject", "Change": "change"},
    )
    platforms = (
        results["disturbed_capacity"]
        .filter(pl.col("t_btp_s").is_not_null(), design="base", period="all")
        .sort("disturbed_pairs", "i_da_0_s", descending=True)
    )
    if designs.height == 1:
        platforms = platforms.clear()
    elif platforms["disturbed_pairs"].sum():
        platforms = platforms.filter(pl.col("disturbed_pairs") > 0)
    parts = [
        Part("", [Text(ABOUT), listing]),
        *(
            _platform_part(results, *row)
            for row in platforms.select("station", "platform").head(MOST_PLATFORMS).rows()
        ),
        _search_part(results),
        _findings_part(results),
        Part("The changes", [edits]),
    ]
    return Page("designs.html", "Designs", parts)
