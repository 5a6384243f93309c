"""One line with a passing loop, written in each format, with any of its tracks drawn backwards.

             W        D1       D2    main    D3       D4        E
    west  o-----------|---o----|-------------|----o---|---------o  east
                           \\---|-------------|---/
                               D5    loop    D6

Positions here run eastwards. Signals S1, S3 and S6 face east, and S4, S2 and S5 west.
"""

import json
from itertools import pairwise

LENGTHS_M = {"west": 1000, "main": 600, "loop": 640, "east": 2000}
DETECTORS = {
    "D1": ("west", 950),
    "D2": ("main", 60),
    "D3": ("main", 540),
    "D4": ("east", 50),
    "D5": ("loop", 80),
    "D6": ("loop", 560),
}
SIGNALS = {
    "S1": ("west", 900, True),
    "S3": ("main", 520, True),
    "S6": ("loop", 560, True),
    "S4": ("east", 53, False),
    "S2": ("main", 57, False),  # 3 m past its joint
    "S5": ("loop", 100, False),
}
DISTANT = ("V1", "west", 200, True)
PLATFORMS = {"main": (200, 400), "loop": (220, 420)}
SLOW = ("east", 500, 900, 40)  # eastwards only; 100 km/h holds elsewhere
CLIMB = ("east", 1000, 2000, 12)
SWITCHES = {"P1": ("west", True), "P2": ("east", False)}  # the toe, and whether at its east end


class Drawing:
    def __init__(self, backwards=()):
        self.backwards = set(backwards)

    def at(self, track, at_m):
        return LENGTHS_M[track] - at_m if track in self.backwards else at_m

    def up(self, track, eastwards=True):
        return eastwards != (track in self.backwards)

    def span(self, track, from_m, until_m):
        return sorted((self.at(track, from_m), self.at(track, until_m)))

    def climb(self):
        return CLIMB[3] * (1 if self.up("east") else -1)

    def railjson(self):
        def point(name, track, at_m):
            return {"id": name, "track": track, "position": self.at(track, at_m)}

        def way(track, eastwards=True):
            return "START_TO_STOP" if self.up(track, eastwards) else "STOP_TO_START"

        def end(track, east):
            return {"track": track, "endpoint": "END" if self.up(track, east) else "BEGIN"}

        def span(track, from_m, until_m):
            return dict(zip(("begin", "end"), self.span(track, from_m, until_m), strict=True))

        slope = span(*CLIMB[:3]) | {"gradient": self.climb()}
        slow = span(*SLOW[:3]) | {"track": "east", "applicable_directions": way("east")}
        everywhere = [span(t, 0, length_m) | {"track": t} for t, length_m in LENGTHS_M.items()]
        distant = {"logical_signals": [{"settings": {"distant": "true"}}], "direction": way("west")}
        infra = {
            "version": "3.4.12",
            "track_sections": [
                {"id": track, "length": length_m, "slopes": [slope] * (track == "east")}
                for track, length_m in LENGTHS_M.items()
            ],
            "switches": [
                {
                    "id": name,
                    "switch_type": "point_switch",
                    "ports": {
                        "A": end(toe, east),
                        "B1": end("main", not east),
                        "B2": end("loop", not east),
                    },
                }
                for name, (toe, east) in SWITCHES.items()
            ],
            "detectors": [point(name, *place) for name, place in DETECTORS.items()],
            "signals": [
                point(*DISTANT[:3]) | distant,
                *(point(n, t, at) | {"direction": way(t, e)} for n, (t, at, e) in SIGNALS.items()),
            ],
            "speed_sections": [
                {"speed_limit": 100 / 3.6, "track_ranges": everywhere},
                {"speed_limit": 40 / 3.6, "track_ranges": [slow]},
            ],
            "operational_points": [
                {"id": "Mill", "parts": [point("", t, ends[1]) for t, ends in PLATFORMS.items()]}
            ],
        }
        return json.dumps(infra, indent=1)

    def railml2(self):
        """The switches stand at the ends of the tracks west and east."""
        tracks = []
        for track, length_m in LENGTHS_M.items():
            ends, inside = {}, []
            for east in (False, True):
                name = "P1" if (track == "west" or (not east and track != "east")) else "P2"
                if track in ("main", "loop"):
                    link = f'<connection id="{name}{track}" ref="{track}{name}"/>'
                elif east == SWITCHES[name][1]:
                    link = f'<connection id="main{name}" ref="{name}main"/>'
                    turn = "outgoing" if self.up(track, east) else "incoming"
                    inside.append(
                        f'<switch id="{name}" pos="{self.at(track, length_m * east)}">'
                        f'<connection id="loop{name}" ref="{name}loop" orientation="{turn}"/>'
                        "</switch>"
                    )
                else:
                    link = f'<openEnd id="{track[0].upper()}"/>'
                ends[self.up(track, east)] = link
            inside += self._railml2_elements(track, length_m)
            tracks.append(
                f'<track id="{track}"><trackTopology>\n'
                f'<trackBegin pos="0">{ends[False]}</trackBegin>'
                f'\n<trackEnd pos="{length_m}">{ends[True]}</trackEnd></trackTopology>\n'
                + "\n".join(inside)
                + "</track>"
            )
        return (
            '<railml version="2.4" xmlns="https://www.railml.org/schemas/2018"><infrastructure>\n'
            f'<tracks>{"".join(tracks)}</tracks><ocp id="o" name="Mill"/></infrastructure></railml>'
        )

    def _railml2_elements(self, track, length_m):
        def element(tag, at_m, eastwards=True, **more):
            way = "up" if self.up(track, eastwards) else "down"
            rest = " ".join(f'{key}="{value}"' for key, value in more.items())
            return f'<{tag} pos="{self.at(track, at_m)}" dir="{way}" {rest}/>'

        for name, (on, at_m) in DETECTORS.items():
            yield from [element("trainDetector", at_m, id=name)] * (on == track)
        for name, (on, at_m, east) in SIGNALS.items():
            yield from [element("signal", at_m, east, id=name, type="main")] * (on == track)
        yield element("speedChange", 0, vMax=100)
        yield element("speedChange", length_m, False, vMax=100)
        if track == "west":
            yield element("signal", DISTANT[2], id=DISTANT[0], type="distant")
        if track == "east":
            yield element("speedChange", SLOW[1], vMax=SLOW[3])
            yield element("speedChange", SLOW[2], vMax=100)
            for at_m, slope in zip(self.span(*CLIMB[:3]), (self.climb(), 0), strict=True):
                yield f'<gradientChange pos="{at_m}" slope="{slope}"/>'
        if track in PLATFORMS:
            from_m = self.span(track, *PLATFORMS[track])[0]
            yield f'<platformEdge id="e{track}" pos="{from_m}" length="200" ocpRef="o"/>'

    def railml3(self):
        """Places are shares of an element's length, and ranges keep the line's direction."""

        def spot(track, at_m, eastwards=True):
            way = "normal" if self.up(track, eastwards) else "reverse"
            share = self.at(track, at_m) / LENGTHS_M[track]
            return (
                f'<spotLocation netElementRef="{track}" intrinsicCoord="{share}" '
                f'applicationDirection="{way}"/>'
            )

        def linear(track, from_m, until_m, way="both"):
            low_m, high_m = self.span(track, from_m, until_m)
            return (
                f'<linearLocation applicationDirection="{way}"><associatedNetElement '
                f'netElementRef="{track}" posBegin="{low_m}" posEnd="{high_m}" '
                f'keepsOrientation="{str(self.up(track)).lower()}"/></linearLocation>'
            )

        parts = [f'<netElement id="{t}" length="{length_m}"/>' for t, length_m in LENGTHS_M.items()]
        for name, (toe, east) in SWITCHES.items():
            legs = [("main", not east), (toe, east), ("loop", not east), ("main", not east)]
            for n, ((a, east_a), (b, east_b)) in enumerate(pairwise(legs)):
                parts.append(
                    f'<netRelation id="{name}.{n}" navigability="{"None" if n == 2 else "Both"}" '
                    f'positionOnA="{self.up(a, east_a):d}" positionOnB="{self.up(b, east_b):d}">'
                    f'<elementA ref="{a}"/><elementB ref="{b}"/></netRelation>'
                )
            parts.append(
                f'<switchIS id="{name}" branchCourse="right">'
                f'<leftBranch netRelationRef="{name}.0"/>'
                f'<rightBranch netRelationRef="{name}.1"/></switchIS>'
            )
        for name, place in DETECTORS.items():
            parts.append(
                f'<trainDetectionElement id="{name}">{spot(*place)}</trainDetectionElement>'
            )
        for name, place in {**SIGNALS, DISTANT[0]: DISTANT[1:]}.items():
            parts.append(f'<signalIS id="{name}">{spot(*place)}<isTrainMovementSignal/></signalIS>')
        for track, length_m in LENGTHS_M.items():
            parts.append(
                f'<speedSection maxSpeed="100">{linear(track, 0, length_m)}</speedSection>'
            )
        parts += [
            f'<speedSection maxSpeed="40">{linear(*SLOW[:3], "normal")}</speedSection>',
            f'<gradientCurve gradient="{CLIMB[3]}">{linear(*CLIMB[:3])}</gradientCurve>',
            *(
                f'<platform id="e{t}">{linear(t, *ends)}</platform>'
                for t, ends in PLATFORMS.items()
            ),
            '<operationalPoint id="o"><name name="Mill" language="en"/><opEquipment>'
            '<ownsPlatform ref="emain"/><ownsPlatform ref="eloop"/>'
            "</opEquipment></operationalPoint>",
        ]
        return (
            '<railML version="3.2"><infrastructure>\n'
            + "\n".join(parts)
            + "</infrastructure></railML>"
        )
