"""Tables that are laid out for people give the right frame, or a question whose answer gives it."""

import csv
import io
import warnings

import openpyxl
import pandas as pd
import pytest
import time_machine

import ssgam_nb as ss


def read(text, **options):
    return ss.read_table(io.BytesIO(text.encode()), **options)


def read_sheet(text, **options):
    book = openpyxl.Workbook()
    for row in csv.reader(io.StringIO(text)):
        book.active.append([int(cell) if cell.isdecimal() else cell or None for cell in row])
    book.save(file := io.BytesIO())
    return ss.read_table(io.BytesIO(file.getvalue()), **options)


def rows(frame):
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


LEVELS = "1990  1  1990.04  3.5\n1990  2  1990.12  4.5\n1991  1  1991.04  6.5\n"
FIRST = [1990, 1, 1990.04, 3.5]
HEADLESS = {
    "a comment as wide as the table": ("# Levels\n#\n#   date  level  days\n" + LEVELS, 4, FIRST),
    "a comment that starts far right": ("#\n#          date level of lake\n" + LEVELS, 3, FIRST),
    "a title in a comment": ("# Monthly lake levels\n" + LEVELS, 2, FIRST),
    "a source in a comment": ("# Source: the water board\n" + LEVELS, 2, FIRST),
    "another mark": ("% Lake levels\n% year month level\n" + LEVELS, 3, FIRST),
    "commas in a comment": ("# Ann Lee, Leeds\n# All rights\n# reserved\n1990,3.5\n1991,4.5\n", 4, [1990, 3.5]),
    "a total first": ("all,Total,900,500,400\nall,0,30,16,14\nall,1,32,15,17\nall,2,31,18,13\n", 1, None),
    "numbers that could be names": ("F,1,5\nM,0.5,0.25\nF,1.5,0.75\n", 1, ["F", 1, 5]),
    "codes": ("sole,K4\ncod,B7\ndab,C2\n", 1, ["sole", "K4"]),
    "a label that recurs": ("Ann,north\nBob,south\nCy,north\n", 1, ["Ann", "north"]),
    "a gap first": ("Ann,?\nBob,4\nCy,5\n", 1, ["Ann", None]),
    "a row that recurs": ("drug,died\ndrug,died\ndrug,died\nsham,lived\n", 1, ["drug", "died"]),
}


@pytest.mark.parametrize("name", HEADLESS)
def test_a_file_with_no_header_loses_no_row(name):
    text, line, first = HEADLESS[name]
    first = first or ["all", "Total", 900, 500, 400]
    with pytest.raises(ss.InputError, match=rf"Line {line} should name.*names="):
        read(text)
    frame = read(text, names=list("abcde"[: len(first)]))
    assert len(frame) == text.count("\n") - line + 1 and rows(frame)[0] == first
    assert len(read(text, header_lines=0)) == len(frame)


SOUND = {
    "# Levels\n# year n date mean\n" + LEVELS: ["year", "n", "date", "mean"],
    "% Levels\n% year n date mean\n\n" + LEVELS: ["year", "n", "date", "mean"],
    "# Levels, by month\n# year mean\nyear n date mean\n" + LEVELS: ["year", "n", "date", "mean"],
    "# name score\n1 Ann 5\n2 Bob 7\n": ["#", "name", "score"],
    "#,name\n1001,Ann\n1002,Bob\n": ["#", "name"],
    "% cover,site\n5,north\n7,south\n": ["% cover", "site"],
    "id,5,4,3\n1,2,0,1\n2,7,3,3\n": ["id", "5", "4", "3"],
    "id,37009,37005,37171\n1,0,1,0\n2,1,0,1\n": ["id", "37009", "37005", "37171"],
    "name,treated\nAnn,treated\nBob,control\n": ["name", "treated"],
    "id,outcome\n,Response\n2,Stable\n3,Response\n": ["id", "outcome"],
    "Table 1,Yields,,\n,a,b,c\nx,1.5,2,3\ny,2.5,4,5\n": ["a", "b", "c"],
    "  group  outcome\ncontrol     died\n   drug survived\n   drug     died\n": ["group", "outcome"],
    "term,room\nFall,A\nFall,12\nFall,14\nFall,15\n": ["term", "room"],
}


@pytest.mark.parametrize("text", SOUND)
def test_a_sound_header_raises_no_doubt(text):
    with warnings.catch_warnings(action="error"):
        assert list(read(text).columns) == SOUND[text]


@pytest.mark.parametrize("reader", [read, read_sheet])
@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("ID,Do you row?,Age,Town\n,Response,Response,Response\n", ["ID", "Do you row?", "Age", "Town"]),
        ("ID,About you,,\n,Response,Age,Town\n", ["ID", "About you", "column_3", "column_4"]),
    ],
)
def test_a_surveys_second_header(reader, top, names):
    text = top + "11,Yes,30,York\n12,No,41,Hull\n13,No,25,York\n"
    with pytest.warns(ss.DataWarning, match="line 2.*survey"):
        frame = reader(text)
    assert list(frame.columns) == names and list(frame["ID"]) == [11, 12, 13]
    assert reader(text, header_lines=2).equals(frame)


@pytest.mark.parametrize("reader", [read, read_sheet])
@pytest.mark.parametrize(
    "text",
    [
        "RACE,HEAT,LAP-1,LAP-2\nRACE,HEAT,1,2\nCup,7,W,L\nCup,8,L,L\nCup,9,W,W\n",
        "town,Sales,,Costs\n,2019,2020,2021\nYork,7,5,3\nHull,8,6,2\nBath,9,4,1\n",
        "ID,Age,Pets,\n,,Cat,Dog\n11,7,Cat,\n12,8,Cat,Dog\n13,9,,Dog\n",
    ],
)
def test_a_second_header_is_asked_about(reader, text):
    with pytest.raises(ss.InputError, match=r"Lines 1 and 2.*header_lines=2"):
        reader(text)
    frame = reader(text, header_lines=2)
    assert frame.columns[0] == text.split(",")[0] and frame.iloc[:, 1].tolist() == [7, 8, 9]


@pytest.mark.parametrize(
    "table",
    [
        {"n": [1, 2, 3], "club": ["Old Mill", "Riverside", "Ash"], "tier": ["A1", "B2", "C3"]},
        {"n": [1, 2, 3], "club": ["Old Mill", "Riverside", "Ash"], "zone": ["North", "Far West", "Lowlands"]},
        {"n": [1, 2, 3], "club": ["Old Mill", "Newer Town", "Ash Vale"], "won": [3, 4, 5]},
        {"club": ["Old Mill", "Riverside", "Ash"], "zone": ["North", "Far West", "Lowlands"]},
    ],
)
@pytest.mark.parametrize("align", [str.ljust, str.rjust])
@pytest.mark.filterwarnings("ignore:Some words were joined")
def test_aligned_labels_with_spaces(table, align):
    columns = [[name, *map(str, values)] for name, values in table.items()]
    padded = [[align(cell, max(map(len, column))) for cell in column] for column in columns]
    assert read("\n".join(map(" ".join, zip(*padded, strict=True)))).to_dict("list") == table


@pytest.mark.parametrize("reader", [read, read_sheet])
@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize(
    "footer",
    ["\n\nTable: a census\n\nINFO,Small counts have been changed.\n\n\n(c) The Office\n", "Source:,The Office\n"],
)
def test_footers_of_two_cells(reader, width, footer):
    table = pd.DataFrame({"area": ["N", "S", "E", "W"] * 2, "zone": range(8), "n": range(10, 18)}).iloc[:, :width]
    with pytest.warns(ss.DataWarning, match="it is a note"):
        assert reader(table.to_csv(index=False) + footer).to_dict("list") == table.to_dict("list")


def test_a_last_row_with_a_stray_word_is_no_footer():
    assert len(read("town,n\na,1\nb,2\nc,3\nd,4\n\nKey West,closed\n")) == 5


@pytest.mark.parametrize("years", [1, 100])
def test_a_remark_at_the_end_of_a_line(years):
    usual = "".join(f"  {1900 + k // 12} {k % 12 + 1:3}    8.5    ---\n" for k in range(12 * years))
    text = (
        "Upton\nLocation: 4509E 2072N, Lat 51.7 Lon -1.2, 63 metres up\nEstimates are marked with a * after them.\n"
        f"  yyyy  mm   tmax    sun\n             degC  hours\n{usual}"
        "  2020   1    9.5   50.1#  Provisional\n  2020   2    7.5   60.2  Moved in 2020\n"
    )
    with pytest.warns(ss.DataWarning) as caught:
        frame = read(text)
    assert f"on 2 of the lines, first line {12 * years + 6}" in str(caught[-1].message)
    assert len(frame) == 12 * years + 2 and rows(frame)[-2:] == [[2020, 1, 9.5, "50.1#"], [2020, 2, 7.5, "60.2"]]


def test_durations_stay_as_written():
    times = ["01:00:00", "25:00:00", "150:30:00"]
    assert read("t,y\n" + "".join(f"{time},1\n" for time in times))["t"].tolist() == times
    assert read("t,y\n31/01/2020 25:00:00,1\n")["t"].tolist() == ["31/01/2020 25:00:00"]


@pytest.mark.parametrize("now", [1995, 2026, 2027, 2050, 2090])
@pytest.mark.parametrize("form", ["25/03/{:02}", "25-Mar-{:02}", "03/25/{:02} 10:30"])
def test_years_of_two_digits_are_near_today_or_asked_about(now, form):
    def years(offsets, **options):
        text = "day,y\n" + "".join(f"{form.format((now + offset) % 100)},1\n" for offset in offsets)
        return list(read(text, **options)["day"].dt.year - now)

    with time_machine.travel(f"{now}-06-01"):
        assert years([1, 2]) == [1, 2] and years([-60, -28, 0]) == [-60, -28, 0]
        for offsets in ([-78, -71], [-99, -70, -20], [0, 30]):
            with pytest.raises(ss.InputError, match=r"'day'.*century.*first_year="):
                years(offsets)
            assert years(offsets, first_year=now + offsets[0]) == offsets


def test_a_first_row_that_starts_like_a_comment_is_kept_if_it_fits():
    assert rows(read("# Units\n%,5\nkg,7\n", names=["unit", "n"])) == [["%", 5], ["kg", 7]]
