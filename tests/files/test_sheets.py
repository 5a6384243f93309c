from contextlib import suppress

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from railcap.errors import InputError
from railcap.files.names import respell
from railcap.files.sheets import read_sheet

EXPECTED = [("0012", 171.6), ("Gràcia", 1200.0), ("P1", None)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sheets") / "sheet.csv"

    def read(data, path=path):
        if data is not None:
            path.write_bytes(data.encode() if isinstance(data, str) else data)
        rows = read_sheet(path, ["circuit"], ["length_m"]).rows
        return [(row.text("circuit"), row.number("length_m")) for row in rows]

    return read


@given(
    separator=st.sampled_from(",;\t"),
    point=st.sampled_from(".,"),
    header=st.sampled_from([("circuit", "length_m"), (" CIRCUIT", "Length (m) ")]),
    title=st.sampled_from(["", "Circuit, by length; 2026\n\n", "sep=;\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_every_form_gives_the_same_rows(read, separator, point, header, title, end, encoding):
    rows = [header, ("0012", f'"171{point}6"'), ("", ""), (" Gràcia ", "1200"), ("P1",)]
    text = title + end.join(map(separator.join, rows))
    assert read(text.encode(encoding)) == EXPECTED


def test_a_workbook_gives_them_too_and_shows_its_failed_formulas(read, tmp_path):
    for failed in (False, True):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            book.add_worksheet("Notes").write(0, 0, "Surveyed in May")
            sheet = book.add_worksheet("Track")
            for n, row in enumerate([("Circuit", "length_m"), *EXPECTED]):
                sheet.write_row(2 + n, 1, row)
            if failed:
                sheet.write_formula(5, 2, "=1/0", None, "#DIV/0!")
        if not failed:
            assert read(None, tmp_path / "a.xlsx") == EXPECTED
    with pytest.raises(InputError, match=r"sheet Track, row 6: length_m .* not a number"):
        read(None, tmp_path / "a.xlsx")


def test_a_stray_cell_at_the_far_corner_is_refused_before_it_fills_the_memory(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "circuit")
        sheet.write("CV1000000", "x")
    with pytest.raises(InputError, match="more cells than the limit"):
        read(None, tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("cells", "length_m"),
    [("1.234,5", 1234.5), ("1 234", 1234), ("1,234\nB;0,5", 1.234), ("−2e1", -20)],
)
def test_a_number_is_read_where_the_sheet_shows_its_decimal_mark(read, cells, length_m):
    assert read(f"circuit;length_m\nA;{cells}")[0] == ("A", length_m)


MISTAKES = {
    "circuit;length_m\nA;1.200": "line 2: .* could be 1200 or 1.2",
    'circuit,length_m\nA,"1,200"': "line 2: .* could be 1200 or 1.2",
    "circuit,length_m\nA,171,6": "line 2: the row has 3 cells",
    "circuit,length_m\n\nA,nan": "line 3: .* not a number",
    'circuit,length_m\n"A,1\nB,2': "line 2: a quote is not closed",
    "circuit,lenght_m\nA,1": r"lenght_m would be ignored. Did you mean length_m\?",
    "circiut,length_m\nA,1": "no column circuit .* Is circiut meant",
    "circuit,Circuit\nA,B": "two columns circuit",
    "": "empty",
}


@pytest.mark.parametrize("text", MISTAKES, ids=MISTAKES.values())
def test_nothing_doubtful_is_read_silently(read, text):
    with pytest.raises(InputError, match=MISTAKES[text]):
        read(text)


@given(st.binary() | st.text('",;\n\r\0 1.e-').map("circuit,length_m\n".__add__))
def test_any_bytes_give_rows_or_a_clear_error(read, data):
    with suppress(InputError):
        assert all("\n" not in circuit for circuit, _ in read(data))


def test_a_name_that_lost_its_zeros_or_case_is_matched_only_where_no_other_could_be_meant():
    assert respell(["12", "p1", "X"], ["0012", "P1"]) == {"12": "0012", "p1": "P1"}
    assert respell(["12"], ["0012", "012"]) == {}
    assert respell(["12", "0012"], ["0012"]) == {}
