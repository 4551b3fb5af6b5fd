"""Files that a simple reader gets wrong without a word give the right values, or a question."""

import csv
import datetime
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import ssgam_nb as ss
from tests.support import ROOT
from tests.test_package_files import rewritten
from tests.test_text_files import read, read_sheet, rows

DATA = ROOT / "tests/data"
MODES = {1: "walk", 2: "bus", 3: "car"}
AGREEMENT = dict(enumerate(["Strongly disagree", "Disagree", "Neither agree nor disagree", "Agree"], 1))
either = pytest.mark.parametrize("reader", [read, read_sheet])


def labelled(folder, labels, measure):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"x": rng.normal(size=200), "y": rng.choice(list(labels), 200)})
    if measure == "Stata":
        frame.to_stata(folder / "data", write_index=False, value_labels={"y": labels})
    else:
        pyreadstat.write_sav(
            frame, folder / "data", variable_value_labels={"y": labels}, variable_measure={"y": measure}
        )
    return ss.read_table(folder / "data")


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("measure", ["Stata", "unknown", "nominal", "scale", "ordinal"])
def test_labels_are_ordered_only_if_the_file_says_so(measure, tmp_path):
    data = labelled(tmp_path, MODES, measure)
    assert list(data["y"].cat.categories) == ["walk", "bus", "car"]
    assert data["y"].cat.ordered == (measure == "ordinal")
    assert ss.review(data, "y").options["family"] == ("ordinal" if measure == "ordinal" else "categorical")


def test_a_labelled_scale_of_agreement_is_still_ordinal(tmp_path):
    options = ss.review(labelled(tmp_path, AGREEMENT, "Stata"), "y").options
    assert options["family"] == "ordinal" and list(options["order"]) == list(AGREEMENT.values())


def test_havens_labels_are_not_ordered():
    columns = ss.read_table(DATA / "kinds.rds").select_dtypes("category")
    assert columns.iloc[0, -1] == "yes" and not columns.iloc[:, -1].cat.ordered


@pytest.mark.parametrize(
    ("method", "dtype"),
    [
        ("to_stata", "float32"),
        *(("to_parquet", dtype) for dtype in ("float32", "Float32", "float32[pyarrow]", "float64")),
        *(("to_feather", dtype) for dtype in ("float32", "Float32", "category")),
    ],
)
def test_a_code_for_missing_in_single_precision(method, dtype):
    frame = pd.DataFrame({"t": np.float32([1.1, -99.9, -99.8, 1e20])}).astype(dtype)
    getattr(frame, method)(file := io.BytesIO())
    found = ss.read_table(io.BytesIO(file.getvalue()), na_values=["-99.9", "1e20"])
    assert list(found["t"].isna()) == [False, True, False, True]


def test_statas_floats_are_the_decimals_that_it_shows():
    frame = pd.DataFrame({"t": [1.1, -99.9, 2], "id": [123456792, 99999999, 1]}, dtype="float32")
    frame.to_stata(file := io.BytesIO(), write_index=False)
    found = ss.read_table(io.BytesIO(file.getvalue()), na_values=[99999999])
    assert rows(found) == [[1.1, 123456792], [-99.9, None], [2, 1]]


@pytest.mark.slow
@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_xport])
def test_a_code_that_was_once_in_single_precision(write, tmp_path):
    write(pd.DataFrame({"t": [float(np.float32(-99.9)), -99.90001, 1e8]}), tmp_path / "data")
    assert list(ss.read_table(tmp_path / "data", na_values=[-99.9, 99999999])["t"].isna()) == [True, False, False]


def workbook(table, merged=(), hidden=None):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    if hidden:
        sheet = book.create_sheet("lists", 0)
        sheet.append(["choice"])
        sheet.append(["yes"])
        sheet.sheet_state, book.active = hidden, 1
    book.save(file := io.BytesIO())
    return file.getvalue()


def read_book(content, **options):
    return ss.read_table(io.BytesIO(content), **options)


def answered(content, header_lines):
    """A table that is read only once the question about its header is answered as it suggests."""
    with pytest.raises(ss.InputError, match=f"If they are, pass header_lines={header_lines}"):
        read_book(content)
    return read_book(content, header_lines=header_lines)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(state):
    content = workbook([["y"], [1], [2]], hidden=state)
    assert read_book(content).to_dict("list") == read_book(content, sheet=0).to_dict("list") == {"y": [1, 2]}
    assert read_book(content, sheet="lists").to_dict("list") == {"choice": ["yes"]}
    with pytest.raises(ss.InputError, match=r"hidden sheets 'lists'.*sheet="):
        read_book(workbook([], hidden=state))


def test_hidden_and_merged_in_an_old_workbook():
    assert ss.read_table(DATA / "merged.xls").to_dict("list") == {"site": ["a", "a", "b", "b"], "y": [1, 2, 3, 4]}


def test_merged_cells_in_an_ods_file_are_announced():
    file = rewritten(DATA / "plots.ods", "content.xml", "<table:table-cell ", r'\g<0>table:number-rows-spanned="2" ')
    with pytest.warns(ss.DataWarning, match="merged cells"):
        ss.read_table(file)


def test_merged_cells_hold_for_all_that_they_cover():
    table = [
        [],
        [None, "Yields by town"],
        [None, "state", "town", "rain", "y"],
        [None, "Hesse", "Kassel", 700, 1],
        [None, None, "Fulda", None, 2],
        [None, "Berlin", None, 550, None],
        [None, None, None, None, 4],
        [None, "Source: the farmers"],
    ]
    with pytest.warns(ss.DataWarning, match="line 8.*note"):
        frame = read_book(workbook(table, ["B2:E2", "B4:B5", "D4:D5", "B6:C7", "B8:E8", "H20:J30"]))
    assert list(frame.columns) == table[2][1:]
    assert rows(frame) == [
        ["Hesse", "Kassel", 700, 1],
        ["Hesse", "Fulda", 700, 2],
        ["Berlin", "Berlin", 550, None],
        ["Berlin", "Berlin", None, 4],
    ]


BODY = [["A", 1.5, 2, 3, 4], ["B", 2.5, 6, 7, 8], ["C", 3.5, 9, 1, 2]]


@pytest.mark.parametrize("members", [["wet", "dry"], [2019, 2020], [0, 10]])
@pytest.mark.parametrize("corner", ["merged", "above", "below"])
def test_merged_names_above_their_members(members, corner):
    upper, lower = (None, "plot") if corner == "below" else ("plot", None)
    table = [[upper, "kg", None, "cost"], [lower, *members, *members], *BODY]
    frame = answered(workbook(table, ["B1:C1", "D1:E1", *["A1:A2"] * (corner == "merged")]), header_lines=2)
    assert list(frame.columns) == ["plot", *(f"{group} {member}" for group in ("kg", "cost") for member in members)]
    assert rows(frame) == BODY


def test_names_below_merged_groups_are_not_taken_for_units():
    table = [["Details", "Values"], ["plot", "day", "count", "y", "n"], *BODY]
    content = workbook(table, ["B1:E1"])
    assert rows(answered(content, header_lines=2)) == BODY
    assert list(read_book(content, skiprows=1).columns) == table[1]


def test_three_merged_tiers():
    table = [["plot", "kg"], [None, "wheat", None, "rye"], [None, "wet", "dry", "wet", "dry"], *BODY]
    frame = answered(workbook(table, ["A1:A3", "B1:E1", "B2:C2", "D2:E2"]), header_lines=3)
    assert list(frame.columns) == ["plot", "kg wheat wet", "kg wheat dry", "kg rye wet", "kg rye dry"]
    assert rows(frame) == BODY


@either
@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("plot,kg,,cost,\n,wet,dry,seed,work\n,in May,,2022,\n\n", "plot,kg wet,kg dry,cost seed,cost work"),
        ("plot,kg,,,\n,oat,,rye,\n,wet,dry,wet,dry\n", "plot,kg oat wet,kg oat dry,kg rye wet,kg rye dry"),
        (",oat,,rye,\n,wet,dry,wet,dry\nplot,m,m,m,m\n", "plot,oat wet,oat dry,rye wet,rye dry"),
    ],
)
def test_a_header_of_three_rows_is_asked_about(reader, top, names):
    text = "Harvest,,,,\n\n" + top + "".join(f"p{k},{k}1,{k}2,{k}3,{k}4\n" for k in range(1, 9))
    with pytest.raises(ss.InputError, match=r"Lines 3 to 5 .* skiprows=2, header_lines=3"):
        reader(text)
    frame = reader(text, skiprows=2, header_lines=3)
    assert list(frame.columns) == names.split(",") and list(frame.iloc[:, 4]) == list(range(14, 94, 10))


def wrapped(lines, end=""):
    return "".join('"' + line.replace('"', '""') + f'"{end}\n' for line in lines)


@pytest.mark.parametrize("sep", ",;\t|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC])
@pytest.mark.parametrize("copies", [1, 400])
def test_whole_rows_in_quotes(sep, quoting, copies):
    table = pd.DataFrame({"bed": ["x", "y", "z"] * copies, "herb": ["dill", "mint, wild", "sage"] * copies})
    table["g"] = np.arange(3 * copies) + 0.5
    lines = table.to_csv(index=False, sep=sep, quoting=quoting).splitlines()
    for text in (wrapped(lines), wrapped(lines, ";;"), lines[0] + "\n" + wrapped(lines[1:])):
        assert read(text).to_dict("list") == table.to_dict("list")
    assert read("\n".join([*lines[:-1], wrapped(lines[-1:])])).to_dict("list") == table.to_dict("list")
    assert read_book(workbook([[line] for line in lines])).to_dict("list") == table.to_dict("list")


@either
@pytest.mark.parametrize(
    "lines",
    [["name", "King, Ada", "Lee, Bo"], ["Last, First", "King, Ada", "Lee, Bo"], ["tags", "a,b", "c,d", "a,d"]],
)
def test_one_column_of_quoted_text_is_not_split(reader, lines):
    assert reader(wrapped(lines)).to_dict("list") == {lines[0]: lines[1:]}


PLOTS = "".join(f"p{k},{k + 10},{k % 4},{k + 100}\n" for k in range(1, 9))


@either
@pytest.mark.parametrize(
    "between",
    [
        "Description,,0 = worst of four,in euros for each year\n",
        "Notes,,,estimated\n",
        "Label,Height,Grade,Cost\nUnits,cm,,EUR\nType,float,int,int\nSource,tape,survey,books\nNotes,,,net of tax\n",
    ],
)
def test_descriptions_below_the_header(reader, between):
    with pytest.warns(ss.DataWarning, match="Left out line"):
        assert reader("plot,height,grade,cost\n" + between + PLOTS).equals(read("plot,height,grade,cost\n" + PLOTS))


@either
@pytest.mark.parametrize(
    "between",
    [
        "Method,tape,tape,tape\n",
        "Kept by,Ann,Bo,Cy\nCount,8,8,8\nCode,H,G,C\n",
        "Min,0,0,0\nUnit,cm,,EUR\n",
        ",,0-3,\n",
        ",measured at the stem,,as the farmer told us\n",
        "name of the plot,height of the crop,grade of the soil,cost of the seed\n",
    ],
)
def test_rows_that_may_be_metadata_are_asked_about(reader, between):
    text, count = "plot,height,grade,cost\n" + between + PLOTS, between.count("\n") + 1
    with pytest.raises(ss.InputError, match=f"header_lines={count}"):
        reader(text)
    assert reader(text, header_lines=count).equals(read("plot,height,grade,cost\n" + PLOTS))


def test_many_rows_of_metadata_above_a_series():
    days = [datetime.datetime(2020, month, 1) for month in range(1, 13)]
    about = [["Unit", "t", "t"], ["Kind", "Trend", "Trend"], ["Start", days[0], days[0]], ["Count", 12, 12]]
    table = [["", "east", "west"], *about, ["Code", "E1", "W1"], ["Latitude", 51.5, 52.5]]
    series = [[day, day.month + 0.5, day.month] for day in days]
    text = "".join(",".join(map(str, row)) + "\n" for row in table + series)
    for content in (workbook(table + series), text.encode()):
        assert rows(answered(content, header_lines=7)) == series


@either
@pytest.mark.parametrize(
    "first",
    ["p0,lost in the flood,,not sown this year", "p0,<5,<1,<100", "p0,,,", "control,12,none given,100", "Notes,1,2,3"],
)
def test_an_odd_first_row_of_data_is_kept(reader, first):
    frame = reader(f"plot,height,grade,cost\n{first}\n{PLOTS}")
    assert len(frame) == 9 and frame["plot"][0] == first.split(",")[0]


def test_a_word_below_the_units_is_asked_about():
    text = "week,y\n(wk),(kg)\nbaseline,5\n1,6\n2,7\n3,8\n"
    with pytest.raises(ss.InputError, match="header_lines="):
        read(text)
    assert list(read(text, header_lines=2)["y"]) == [5, 6, 7, 8]


@either
@pytest.mark.parametrize("codes", [["DE", "NA", "FR"], ["EU", "NA", "APAC"]])
def test_na_among_similar_codes_is_one_of_them(reader, codes):
    text = "area,y\n" + "".join(f"{code},{k or ''}\n" for k, code in enumerate(codes))
    with pytest.warns(ss.DataWarning, match="'area' has 'NA'.*kept.*na_values="):
        assert list(reader(text)["area"]) == codes
    assert list(reader(text, na_values=["NA"])["area"].isna()) == [False, True, False]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('"","a","y"\n"1","DE",1\n"2",NA,2\n"3","FR",3\n', ["DE", None, "FR"]),
        ('"a" "y"\n"1" "DE" 1\n"2" NA 2\n"3" "NA" 3\n', ["DE", None, "NA"]),
        ('"a","y"\n"DE",NA\n"NA",2\nNA,3\n', ["DE", "NA", None]),
        ("a,y\nM,1\nNA,2\nF,3\n", ["M", None, "F"]),
        ("a,y\nYES,1\nNA,2\nNO,3\n", ["YES", None, "NO"]),
        ("a,y\nOslo,1\nNA,2\nRome,3\n", ["Oslo", None, "Rome"]),
    ],
)
def test_na_as_r_writes_it_is_a_gap(text, expected):
    with warnings.catch_warnings(action="error"):
        assert [row[0] for row in rows(read(text))] == expected


def test_na_is_a_gap_among_genotypes():
    with pytest.warns(ss.DataWarning, match="'gene' has 'NA'.*missing"):
        assert list(read("gene,y\nAA,1\nNA,2\nAB,3\nBB,4\n")["gene"].isna()) == [False, True, False, False]


def test_na_is_a_gap_among_codes_if_it_is_one_elsewhere():
    with pytest.warns(ss.DataWarning, match="'a' has 'NA'.*missing.*text="):
        frame = read("a,y\nNA,1\n" + "NY,2\nCA,3\n" * 2000 + "TX,NA\n")
    assert frame.isna().sum().tolist() == [1, 1]


@pytest.mark.parametrize("form", ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%y-%m-%d %H:%M"])
def test_dates_with_a_short_year_first(form):
    days = pd.Series(pd.to_datetime(["2019-06-07", "2019-07-12", "2020-01-25", "2021-03-15"]))

    def read_days(days, form, **options):
        text = pd.DataFrame({"day": days.dt.strftime(form), "y": range(4)}).to_csv(index=False)
        return list(ss.read_table(io.StringIO(text), first_year=1950, **options)["day"])

    with pytest.raises(ss.InputError, match="yearfirst="):
        read_days(days, form)
    assert read_days(days, form, yearfirst=True) == read_days(days, "%d-%m-%y") == list(days)
    assert read_days(days, form, yearfirst=False)[0] == pd.Timestamp("2007-06-19")
    assert read_days(earlier := days - pd.DateOffset(years=30), form) == list(earlier)


def test_a_row_of_descriptions_in_a_table_of_text_is_asked_about():
    rows = "y,a,X01\nn,p,X01\ny,p,X02\nn,a,X02\n" * 5
    text = "y,arm,ID\nBacteria present,Active or placebo,Child\n" + rows
    with pytest.raises(ss.InputError, match="header_lines=2"):
        ss.read_table(io.StringIO(text))
    assert ss.read_table(io.StringIO(text), header_lines=2).equals(ss.read_table(io.StringIO("y,arm,ID\n" + rows)))
