import re
from random import Random

import pytest

from railcap.cli.check import check
from railcap.cli.init import init
from railcap.errors import InputError
from railcap.importers.imported import Seen
from railcap.importers.infrastructure import Infrastructure
from railcap.importers.railjson import read_railjson
from railcap.importers.railml import read_railml
from railcap.project.project import load_project
from tests.importers.loop_line import LENGTHS_M, Drawing
from tests.logs.survey.traffic import as_events, traffic

FORMS = ("railjson", "railml2", "railml3")


@pytest.fixture
def imported(tmp_path):
    def imported(text, seen=None):
        (path := tmp_path / "layout").write_text(text)
        read = read_railjson if text.startswith("{") else read_railml
        return Infrastructure(read(path)).imported(seen)

    return imported


def by_signals(track):
    return {" ".join(c.signal for c in r.circuits if c.signal): r for r in track.routes}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("form", FORMS)
def test_each_format_gives_the_line_whichever_way_its_tracks_are_drawn(imported, form, seed):
    backwards = Random(seed).sample(list(LENGTHS_M), seed % 5)
    routes = by_signals(imported(getattr(Drawing(backwards), form)()).track)
    assert {signals: [c.length_m for c in route.circuits] for signals, route in routes.items()} == {
        "S1 S3": [950, 110, 480, 110, 1950],
        "S1 S6": [950, 130, 480, 130, 1950],
        "S4 S2": [1950, 110, 480, 110, 950],
        "S4 S5": [1950, 130, 480, 130, 950],
    }
    east, west = routes["S1 S3"].circuits, routes["S4 S2"].circuits
    assert [c.name for c in east] == [c.name for c in west[::-1]]
    assert [c.signal_setback_m for c in (*east[1::2], *west[1::2])] == [50, 20, 3, 0]
    assert [c.distant_m for c in east] == [None, 700, None, None, None]
    assert (east[2].station, east[2].stop_m, west[2].station) == ("Mill", 340, "Mill")

    def ground(circuit):
        return [
            (p.length_m, round(p.speed_limit_ms * 3.6), p.gradient_permille) for p in circuit.ground
        ]

    assert ground(east[4]) == [(450, 100, 0), (400, 40, 0), (100, 100, 0), (1000, 100, 12)]
    assert ground(west[0]) == [(1000, 100, -12), (950, 100, 0)]


@pytest.mark.parametrize(
    ("file", "counts"),
    [
        ("railplot/asker.railml", "17 t 21,121 m 51 d 17 m 19 sw 0 st 47 c 7 1,137"),
        ("osrd/small_infra.json", "31 t 120,253 m 92 d 106 m 14 sw 8 st 86 c 230 4,250"),
        ("osrd/tiny_infra.json", "4 t 10,600 m 4 d 5 m 1 sw 2 st 5 c 75 10,000"),
        ("osrd/tiny_infra.railml3.xml", "4 t 10,600 m 4 d 5 m 2 di 1 sw 2 st 5 c 75 9,975"),
    ],
)
def test_published_layouts_give_the_counts_made_apart(shared, tmp_path, capsys, file, counts):
    option = "from_railjson" if file.endswith("json") else "from_railml"
    init(tmp_path / "line", **{option: shared / "data/infrastructure" / file})
    assert re.search(
        r".*\b".join(re.findall(r"[\d,]+ [a-z]*|[\d,]+", counts)), capsys.readouterr().out
    )
    check(tmp_path / "line")
    track = load_project(tmp_path / "line").track
    sections = int(re.search(r"(\d+) c", counts)[1])
    assert sections - 1 <= len(track.circuit_names) <= sections
    assert len(track.routes) < 30


def railml2(*tracks):
    return f'<railml version="2.2"><infrastructure>{"".join(tracks)}</infrastructure></railml>'


def track2(name, length_m, begin="", end="", inside=""):
    return (
        f'<track id="{name}"><trackTopology><trackBegin pos="0">{begin}</trackBegin>'
        f'<trackEnd pos="{length_m}">{end}</trackEnd></trackTopology>{inside}</track>'
    )


def link(one, other, orientation=""):
    return f'<connection id="{one}" ref="{other}" orientation="{orientation}"/>'


def detectors(*places_m):
    return "".join(f'<trainDetector id="d{at_m}" pos="{at_m}"/>' for at_m in places_m)


def test_tracks_that_cross_share_a_circuit_but_no_route(imported):
    diamond = f'<crossing id="X" pos="500">{link("i", "I", "incoming")}{link("o", "O", "outgoing")}'
    text = railml2(
        track2("a", 1000, inside=f"{diamond}</crossing>{detectors(480, 520)}"),
        track2("b", 300, end=link("I", "i"), inside=detectors(270)),
        track2("c", 400, begin=link("O", "o"), inside=detectors(30)),
    )
    routes = imported(text).track.routes
    assert sorted(route.joints_m[-1] for route in routes) == [700, 700, 1000, 1000]
    assert {route.circuits[1].name for route in routes} == {"X"}


def test_a_ring_is_listed_once_round_in_each_direction(imported):
    ring = track2("r", 3000, link("a", "b"), link("b", "a"), detectors(500, 1200, 2000))
    lengths_m = [
        sorted(c.length_m for c in r.circuits) for r in imported(railml2(ring)).track.routes
    ]
    assert lengths_m == [[700, 800, 1500]] * 2


def test_a_ladder_of_crossovers_gives_a_few_routes_and_not_every_combination(imported):
    def side(name, orientation, offset_m):
        return "".join(
            f'<switch id="{name}{n}" pos="{200 * n + offset_m}">'
            f"{link(f'{name}{n}', f'x{name}{n}', orientation[n % 2])}</switch>"
            for n in range(1, 41)
        )

    ways = ("outgoing", "incoming")
    crossovers = (
        track2(f"x{n}", 50, *(link(f"xa{n}", f"a{n}"), link(f"xb{n}", f"b{n}"))[:: 1 - 2 * (n % 2)])
        for n in range(1, 41)
    )
    a, b = side("a", ways, 0), side("b", ways[::-1], 0)
    found = imported(railml2(track2("a", 9000, inside=a), track2("b", 9000, inside=b), *crossovers))
    assert [route.joints_m[-1] for route in found.track.routes] == [9000] * 4
    assert max(c.length_m for c in found.track.routes[0].circuits) <= 1000
    assert "Assumed: the file has no detectors" in "".join(found.findings)
    assert set(found.notes.values()) == {"assumed joints"}


def test_a_limit_holds_on_the_next_track_until_it_changes(imported):
    slow = '<speedChange pos="0" dir="up" vMax="36"/>'
    text = railml2(
        track2("a", 500, end=link("a", "b"), inside=slow + detectors(400)),
        track2("b", 500, link("b", "a"), inside='<speedChange pos="200" dir="up" vMax="72"/>'),
    )
    route = next(r for r in imported(text).track.routes if r.circuits[0].length_m == 400)
    assert [(p.length_m, p.speed_limit_ms) for p in route.circuits[1].ground] == [
        (300, 10),
        (300, 20),
    ]


def test_a_circuit_given_by_its_extent_has_joints_at_its_ends(imported):
    def zone(name, *parts):
        extent = "".join(
            f'<associatedNetElement netElementRef="{on}" posBegin="{a}" posEnd="{b}"/>'
            for on, a, b in parts
        )
        return (
            f'<trainDetectionElement id="{name}" type="trackCircuit">'
            f"<areaLocation>{extent}</areaLocation></trainDetectionElement>"
        )

    text = (
        '<railML><netElement id="a" length="500"/><netElement id="b" length="500"/>'
        '<netRelation positionOnA="1" positionOnB="0" navigability="AB">'
        '<elementA ref="a"/><elementB ref="b"/></netRelation>'
        f"{zone('T1', ('a', 0, 300))}{zone('T2', ('a', 300, 500), ('b', 0, 100))}"
        f"{zone('T3', ('b', 100, 500))}</railML>"
    )
    route = imported(text).track.routes[0]
    assert [(c.name, c.length_m) for c in route.circuits] == [("T1", 300), ("T2", 300), ("T3", 400)]


def test_a_log_gives_its_routes_and_spelling_and_what_differs_is_named(imported):
    logged = ["west/D1", "p-01", "TRACK 2", "P2", "east/D4", "BEYOND"]
    found = imported(Drawing().railjson(), Seen([logged], {"TRACK 2"}, logged))
    (route,) = found.track.routes
    assert [c.name for c in route.circuits] == logged[:-1]
    assert route.joints_m[-1] == 3600
    said = "\n".join(found.findings)
    assert "P1 as p-01" in said
    assert "In the log but not in the layout: TRACK 2, BEYOND." in said
    assert "In the layout but not in the log: D2/D3, D5/D6." in said


def test_a_log_of_another_line_is_refused(imported):
    with pytest.raises(InputError, match=r"none of its circuits .* which has X1, X2"):
        imported(Drawing().railjson(), Seen([["X1", "X2"]], (), ["X1", "X2"]))


def test_a_layout_brings_lengths_to_the_line_that_a_log_shows(tmp_path):
    names = ["west/D1", "P1", "D5/D6", "P2", "east/D4"]
    events = as_events(traffic([([" ".join(names)], 0)], trains=12))
    events.select(timestamp="logged_at", circuit="element", state="value").write_csv(
        tmp_path / "log.csv"
    )
    (tmp_path / "line.json").write_text(Drawing().railjson())
    init(tmp_path / "line", from_log=tmp_path / "log.csv", from_railjson=tmp_path / "line.json")
    check(tmp_path / "line")
    (route,) = load_project(tmp_path / "line").track.routes
    assert ([c.name for c in route.circuits], route.joints_m[-1]) == (names, 3640)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE railml [<!ENTITY a "b">]><railml>&a;</railml>', "line 1: it has a DOCTYPE"),
        ("\n\n<railml>\n<infrastructure>", "line 4: it is not sound XML"),
        ("", "not sound XML"),
        ("<a>" * 200 + "</a>" * 200, "limit of 100 levels"),
        ("<railml>" + "<a/>" * 2_000_000, "limit of 2,000,000"),
        ("<html/>", "it is not railML"),
        ('<?xml version="1.0" encoding="nothing"?><railml/>', "encoding"),
        ('<railml version="2.2"><timetable/></railml>', "railML 2.2 file has no <trackTopology>"),
        (railml2(track2("a", "1e9")), "limit of 2,000,000 m"),
        (railml2(track2("a", "NaN")), "'NaN', which is not a number"),
        (railml2(track2("a", 90, inside=detectors(500))), "d500 lies at 500 m of track a"),
        ('{"version": "3.4",\n"track_sections": [', "line 2: it is not sound JSON"),
        ('{"a": ' + "[" * 100_000, "nesting is too deep"),
        ('{"version": "2.2", "track_sections": [{}]}', r"sections\[1\].length: .*version 2.2"),
        ('{"track_sections": [' + '{"length": 1},' * 20_000 + '{"length": 1}]}', "20,000"),
        ('{"track_sections": []}', "no track of any length"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_is_unsound_or_too_large_is_refused(imported, text, message):
    with pytest.raises(InputError, match=f"^layout.*{message}"):
        imported(text)


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_gives_a_sound_project_or_a_refusal(tmp_path, form):
    sound, chance, outcomes = getattr(Drawing(["loop"]), form)(), Random(1), set()
    values = list(re.finditer(r'(?<=: )[-\d.]+|(?<=[=:] ")[^"]*(?=")|(?<==")[^"]*(?=")', sound))
    for n in range(60):
        value = chance.choice(values)
        other = chance.choice(["", "0", "-5", "1e7", "0.001", "x", chance.choice(values)[0]])
        (tmp_path / "file").write_text(sound[: value.start()] + other + sound[value.end() :])
        option = "from_railjson" if form == "railjson" else "from_railml"
        try:
            init(tmp_path / str(n), **{option: tmp_path / "file"})
        except InputError:
            assert not (tmp_path / str(n)).exists()
            outcomes.add("refused")
        else:
            assert load_project(tmp_path / str(n)).track.routes[0].measured
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
