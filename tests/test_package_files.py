"""Dates, durations and classes in the files of SPSS, Stata, SAS and R, and in workbooks."""

import datetime
import gzip
import io
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata

import ssgam_nb as ss
from ssgam_nb.files import formats, packages, r_data, workbooks

DATA = Path(__file__).parent / "data"
WRITERS = {"SAS": pyreadstat.write_xport, "SPSS": pyreadstat.write_sav, "Stata": pyreadstat.write_dta}
WRITERS["portable"] = pyreadstat.write_por
NEW_YEAR, NOON = pd.Timestamp("2020-01-01"), pd.Timestamp("2020-01-01 12:00:00.5")
SAS_NOON, SPSS_NEW_YEAR = 21_915 * 86_400 + 43_200.5, 159_690 * 86_400
HOURS = [1, 25, 50, -1.5]
SPANS = [pd.Timedelta(hours=each) for each in HOURS]
SECONDS = [3600 * each for each in HOURS]

SAS_DATES = """DATE DATE9. date11. DAY2. DOWNAME MONNAME3. MONTH MONYY7. QTR QTRR YEAR4. YYMON7. WEEKDATE29. WEEKDATX
    WEEKDAY WEEKU WEEKV11. YYWEEKW WORDDATE18. WORDDATX DDMMYY10. DDMMYYP10. MMDDYYS8. YYMMDDN8. YYMMDDD10. MMYY MMYYC
    YYMM7. YYMMN6. YYQ6. YYQP YYQR YYQRS JULIAN7. JULDAY PDJULG PDJULI E8601DA10. B8601DA IS8601DA NLDATE20. NLDATEYM
    NLDATEMN EURDFDE9. EURDFWKX DEUDFDD FRADFMY NENGO MINGUO HEBDATE HDATE JDATEYMD"""
SAS_TIMESTAMPS = """DATETIME DATETIME22.3 DATEAMPM MDYAMPM25. DTDATE9. DTMONYY DTWKDATX DTYEAR DTYYQC E8601DT26.6
    E8601DN E8601DZ E8601DX E8601LX B8601DT B8601DN IS8601DT NLDATM NLDATMTM NLDATMAP EURDFDT JDATEYT TOD8. TIMEAMPM"""
SAS_CLOCKS = "TIME TIME8. TIME12.2 HHMM5. TOD TIMEAMPM E8601TM E8601TZ E8601LZ B8601TM B8601TX IS8601TM NLTIME NLTIMAP"
SAS_NUMBERS = "BEST12. WORDS WORDF DOLLAR8.2 COMMA9. PERCENT Z5. E12. NLNUM NLSTRMON DATEGRP TIMEPT YEARS DAYFMT HOURS"


def saved(folder, package, codes, values):
    """A file with these values in a column for each format."""
    names = {f"C{k}": code for k, code in enumerate(codes.split())}
    frame = pd.DataFrame(dict.fromkeys(names, np.array(values, float)))
    WRITERS[package](frame, path := str(folder / "data"), variable_format=names)
    return path


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("package", "codes", "values", "expected"),
    [
        ("SAS", SAS_DATES, [21_915, -1], [NEW_YEAR, pd.Timestamp("1959-12-31")]),
        ("SAS", SAS_TIMESTAMPS, [SAS_NOON], [NOON]),
        ("SAS", SAS_CLOCKS + " HOUR MMSS8.2", SECONDS, SPANS),
        ("SAS", SAS_CLOCKS, [34_200], [datetime.time(9, 30)]),
        ("SAS", "HOUR MMSS", [3600], SPANS[:1]),
        ("SAS", SAS_NUMBERS, [21_915], [21_915]),
        ("SPSS", "DATE11 ADATE10 EDATE8 JDATE7 SDATE10 QYR8 MOYR8 WKYR10", [SPSS_NEW_YEAR], [NEW_YEAR]),
        ("SPSS", "DATETIME23.2 YMDHMS19", [SPSS_NEW_YEAR + 43_200.5], [NOON]),
        ("SPSS", "TIME8 TIME11.2 MTIME8 DTIME11", SECONDS, SPANS),
        ("SPSS", "MTIME8 DTIME11", [3600], SPANS[:1]),
        ("SPSS", "TIME8", [34_200], [datetime.time(9, 30)]),
        ("SPSS", "WKDAY3 MONTH9 F8.2 DOLLAR8", [3], [3]),
        ("portable", "DATE11 MOYR8", [SPSS_NEW_YEAR], [NEW_YEAR]),
        ("Stata", "%td %-td %tdDD/NN/CCYY %d %-d %dD_m_Y", [21_915], [NEW_YEAR]),
        ("Stata", "%tc %-tc %tcHH:MM %tcHH:MM:SS %tcCCYY-NN-DD", [1000 * SAS_NOON], [NOON]),
        ("Stata", "%tcHH:MM", [34_200_000], [datetime.time(9, 30)]),
        ("Stata", "%tC %tCHH:MM", [1000 * (SAS_NOON + 27), 0], [NOON, pd.Timestamp("1960")]),
        ("Stata", "%tC", [394_415_999_000, 394_416_001_000], pd.to_datetime([78_796_799, 78_796_800], unit="s")),
        ("Stata", "%tw %twCCYY!www", [3120, 3171, -1], pd.to_datetime(["2020-01-01", "2020-12-23", "1959-12-24"])),
        ("Stata", "%tm %-tmMon_CCYY", [720, -1], [NEW_YEAR, pd.Timestamp("1959-12")]),
        ("Stata", "%tq", [240, -1], [NEW_YEAR, pd.Timestamp("1959-10")]),
        ("Stata", "%th", [120, -1], [NEW_YEAR, pd.Timestamp("1959-07")]),
        ("Stata", "%ty %tg %9.0g %-12.2fc", [2020], [2020]),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_format_says_what_its_numbers_mean(package, codes, values, expected, tmp_path):
    found = ss.read_table(saved(tmp_path, package, codes, [np.nan, *values]))
    for code, (_, column) in zip(codes.split(), found.items(), strict=True):
        assert pd.isna(column[0]) and list(column[1:]) == list(expected), code


def test_a_business_calendar_keeps_its_numbers(tmp_path):
    with pytest.warns(ss.DataWarning, match="'C0' counts the days of a business calendar"):
        assert list(ss.read_table(saved(tmp_path, "Stata", "%tbnyse", [1, 2]))["C0"]) == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "code"),
    [("SPSS", "DATE11"), ("SPSS", "TIME8"), ("SAS", "DATE9."), ("Stata", "%tm"), ("Stata", "%tw"), ("Stata", "%tC")],
)
def test_a_date_out_of_range_is_a_gap(package, code, tmp_path):
    with pytest.warns(ss.DataWarning, match="'C0' .* out of range in 2 of"):
        found = ss.read_table(saved(tmp_path, package, code, [1e30, 1, -1e15]))
    assert list(found["C0"].isna()) == [True, False, True]


def test_the_classes_of_r():
    found = ss.read_table(DATA / "classes.rda", sheet="x")
    assert list(found.pop("items")[1]) == [2, 3] and found.loc[1, :"level"].isna().all()
    assert {name: list(column[::2]) for name, column in found.items()} == {
        "hours": [pd.Timedelta("90min"), pd.Timedelta("-50h")],
        "weeks": [pd.Timedelta("7D"), pd.Timedelta("21D")],
        "hms": [pd.Timedelta("1s"), pd.Timedelta("25h")],
        "itime": [pd.Timedelta("10:00:01"), pd.Timedelta("23h")],
        "idate": [NEW_YEAR, pd.Timestamp("1900-02-03")],
        "id": [2**53 + 1, -5],
        "asis": ["a", "b"],
        "flag": [True, False],
        "level": ["a", "b"],
        "scaled": [-1, 1],
        "m.a": [1, 3],
        "m.b": [4, 6],
        "inner.k": [7, 9],
    }
    assert ss.read_table(DATA / "matrix.rds").equals(pd.DataFrame({"V1": [1, 2, 3], "V2": [4, 5, 6]}))
    with pytest.warns(ss.DataWarning, match="'day' .* out of range in 1 of"):
        assert list(ss.read_table(DATA / "classes.rda", sheet="far")["day"].isna()) == [False, True]
    with pytest.warns(ss.DataWarning, match="Two columns are named 'a'"):
        assert ss.read_table(DATA / "classes.rda", sheet="twice").to_dict("list") == {"a": [1, 2], "a_": [3, 4]}
    with pytest.warns(ss.DataWarning, match="Left out column 'when', of R's class POSIXlt"):
        assert "when" not in ss.read_table(DATA / "classes.rda", sheet="parts")


def workbook(code, hours):
    book = openpyxl.Workbook()
    book.active.append(["n", "time"])
    for row, value in enumerate(hours, 2):
        book.active.append([row, value if isinstance(value, str) else value / 24])
        book.active.cell(row, 2).number_format = code
    book.save(file := io.BytesIO())
    return io.BytesIO(file.getvalue())


def rewritten(file, member, pattern, replacement):
    with zipfile.ZipFile(file) as old, zipfile.ZipFile(result := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(pattern, replacement, old.read(name).decode()) if name == member else old.read(name)
            )
    return io.BytesIO(result.getvalue())


def test_a_damaged_name_in_an_archive_gets_no_advice_on_encodings():
    with zipfile.ZipFile(file := workbook("0", [1, 2]), "a") as book:
        book.writestr("é.xml", "")
    with pytest.raises(ss.InputError, match=r"damaged.*codec") as refusal:
        ss.read_table(io.BytesIO(file.getvalue().replace("é.xml".encode(), b"\xff\xff.xml")))
    assert "encoding=" not in str(refusal.value)


def test_durations_in_workbooks():
    for code in ("[h]:mm", "[mm]:ss"):
        found = ss.read_table(workbook(code, [*HOURS, "n/a"]))["time"]
        assert list(found[:4]) == SPANS and pd.isna(found[4])
    assert list(ss.read_table(workbook("[h]:mm", [10, 12]))["time"] / SPANS[0]) == [10, 12]
    assert list(ss.read_table(workbook("h:mm", [1, 24, 50]))["time"] / SPANS[0]) == [1, 24, 50]
    assert list(ss.read_table(workbook("h:mm", [9.5, 12]))["time"]) == ["09:30:00", "12:00:00"]
    assert list(ss.read_table(workbook("[h]:mm", [1, "gave up"]))["time"]) == ["1:00:00", "gave up"]
    assert ss.read_table(workbook("[h]:mm", HOURS), text=["time"])["time"][0] == "1:00:00"
    rows = "".join(
        f'<table:table-row><table:table-cell office:value-type="time" office:time-value="{value}"/></table:table-row>'
        for value in ("PT01H00M00S", "PT25H00M00S", "PT50H00M00S", "-PT01H30M00S")
    )
    sheet = rewritten(DATA / "plots.ods", "content.xml", "(?s)<table:table-row.*</table:table-row>", rows)
    assert list(ss.read_table(sheet, names=["time"])["time"]) == SPANS


def test_a_sheet_is_found_under_any_spelling_of_its_path():
    file = rewritten(workbook("0", [24, 48]), "xl/_rels/workbook.xml.rels", "worksheets/sheet", "worksheets/Sheet")
    assert list(ss.read_table(file)["time"]) == [1, 2]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ssgam_nb.ConvergenceWarning", "ignore::ssgam_nb.ModelWarning")
@pytest.mark.parametrize("source", ["SAS", "SPSS", "Stata", "workbook"])
def test_such_columns_can_be_fitted(source, tmp_path):
    hours = np.arange(1.0, 81)
    code, unit = {"SAS": ("TIME8.", 3600), "SPSS": ("DTIME11", 3600), "Stata": ("%tm", 1)}.get(source, ("[h]:mm", 1))
    file = workbook(code, hours) if source == "workbook" else saved(tmp_path, source, code, hours * unit)
    data = {"x": ss.read_table(file).iloc[:, -1], "y": hours / 10 + np.random.default_rng(1).normal(size=80)}
    assert ss.fit("y ~ x", data, draws=100, seed=1).inclusion["probability"]["lin(x)"] > 0.9


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_a_fault_of_ours_is_not_damage(tmp_path, monkeypatch):
    for module, name, file in [
        (r_data, "as_times", DATA / "kinds.rds"),
        (packages, "plain_column", saved(tmp_path, "SPSS", "F8", [1])),
        (workbooks, "_cell_text", DATA / "plots.xls"),
        (formats.tempfile.SpooledTemporaryFile, "write", tmp_path / "packed"),
    ]:
        (tmp_path / "packed").write_bytes(gzip.compress(b"a\n1\n"))
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(module, name, failing(ZeroDivisionError))
            ss.read_table(file)


def test_a_lack_of_memory_or_of_a_package_is_not_damage(tmp_path, monkeypatch):
    path = saved(tmp_path, "SPSS", "F8", [1])
    monkeypatch.setattr(rdata.parser, "parse_data", failing(MemoryError))
    monkeypatch.setattr(subprocess, "run", lambda *_, **__: subprocess.CompletedProcess([], 1, b"", b"MemoryError"))
    for file in (DATA / "kinds.rds", path):
        with pytest.raises(MemoryError):
            ss.read_table(file)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ImportError):
        ss.read_table(path)


def test_a_file_of_r_that_is_cut_short_is_damaged():
    whole = gzip.decompress((DATA / "kinds.rds").read_bytes())
    for content in (whole[:200], gzip.compress(whole)[:200]):
        with pytest.raises(ss.InputError, match="damaged"):
            ss.read_table(io.BytesIO(content))
