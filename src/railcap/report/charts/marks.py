"""Short ways to write Vega-Lite. Series differ in shape or dash, and not in colour alone."""

from collections.abc import Sequence

from railcap.report.blocks import Spec

# From Okabe and Ito's palette for colour-blind readers.
BLUE, ORANGE, RED, GREEN, SKY, PINK = (
    "#0072b2",
    "#e69f00",
    "#d55e00",
    "#009e73",
    "#56b4e9",
    "#cc79a7",
)
INK, GREY = "#1c2430", "#8a94a3"
COLOURS = [BLUE, RED, GREEN, ORANGE, PINK, INK, SKY, GREY]
DASHES = [[1, 0], [7, 3], [2, 2], [9, 3, 2, 3], [4, 4], [1, 4], [12, 4], [5, 2, 1, 2, 1, 2]]

# Hours since midnight, which go past 24 late in a service day, as a clock shows them.
CLOCK_LABELS = "utcFormat(round(datum.value * 3600) * 1000, '%H:%M')"
# Plain scrolling is left to the page.
ZOOM = {
    "name": "zoom",
    "bind": "scales",
    "select": {"type": "interval", "encodings": ["x"], "zoom": "wheel![event.shiftKey]"},
}
HOW_TO_ZOOM = "Drag to move, and Shift-scroll to zoom."


def axis(field: str, title: str | None, *, zero: bool = False, **options: object) -> Spec:
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "scale": {"zero": zero},
        **options,
    }


def names(field: str, title: str | None = None, **options: object) -> Spec:
    """Categories, in the order of the data."""
    return {"field": field, "type": "nominal", "title": title, "sort": None, **options}


def tips(**titles: str) -> list[Spec]:
    return [{"field": field, "title": title} for field, title in titles.items()]


def series(field: str, order: Sequence[str]) -> Spec:
    """Colour and dash together, under one legend."""

    def channel(choices: Sequence[object]) -> Spec:
        scale = {"domain": list(order), "range": choices}
        return names(field, scale=scale, legend={"symbolType": "stroke"})

    return {"color": channel(COLOURS), "strokeDash": channel(DASHES)}


def layer(data: str, mark: str, style: Spec | None = None, **encoding: object) -> Spec:
    return {"data": {"name": data}, "mark": {"type": mark, **(style or {})}, "encoding": encoding}


def labelled_rule(data: str, channel: str, colour: str = INK) -> list[Spec]:
    """Lines across a chart at each row's `at`, with its `label`. They take turns in height."""
    at = {channel: {"field": "at", "type": "quantitative"}}
    if channel == "y":
        place: Spec = {"x": {"expr": "width - 3"}, "dy": 8, "align": "right"}
    else:
        side = "datum.side === 'left'"
        place = {
            "y": {"expr": "8 + 14 * (datum.row || 0)"},
            "align": {"expr": f"{side} ? 'right' : 'left'"},
            "dx": {"expr": f"{side} ? -4 : 4"},
        }
    return [
        layer(data, "rule", {"color": colour, "strokeDash": [4, 3]}, **at),
        layer(data, "text", {"color": colour, **place}, text={"field": "label"}, **at),
    ]


def with_halo(labels: Spec) -> list[Spec]:
    """Text that stays legible over lines."""
    return [labels | {"mark": labels["mark"] | {"stroke": "white", "strokeWidth": 4}}, labels]


def layered(*layers: Spec, height: int = 240) -> Spec:
    return {"layer": list(layers), "height": height}
