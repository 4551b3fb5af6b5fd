"""Files as people really save them give the frame of a clean file, or a message that settles the doubt."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import ssgam_nb as ss
from ssgam_nb.support import limits
from tests.support import ROOT

CLEAN = (
    "größe,price,day,group\n1.72,1234.5,2020-01-31,Café\n1.6,20999.25,2020-02-01,b\n"
    ",-13.75,2020-03-15,c d\n1.9,4,2021-12-24,b\n"
)
GERMAN = (
    "größe;price;day;group\n1,72;1.234,50;31.01.2020;Café\n1,6;20.999,25;01.02.2020;b\n"
    ";-13,75;15.03.2020;c d\n1,9;4;24.12.2021;b\n"
)
EXPECTED = pd.DataFrame(
    {
        "größe": [1.72, 1.6, None, 1.9],
        "price": [1234.5, 20999.25, -13.75, 4],
        "day": pd.to_datetime(["2020-01-31", "2020-02-01", "2020-03-15", "2021-12-24"]).as_unit("us"),
        "group": ["Café", "b", "c d", "b"],
    }
)


def read(content, **overrides):
    return ss.read_table(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **overrides)


def written(method, **options):
    getattr(EXPECTED, method)(file := io.BytesIO(), **options)
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def dated(style):
    return written("to_csv", index=False, date_format=style)


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "declared separator": "sep=;\n" + GERMAN,
    "decimal commas": GERMAN,
    "spaces in numbers": GERMAN.replace("20.999", "20\u202f999").replace("1.234", "1 234"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("20999.25", '"$20,999.25"'),
    "accounting": CLEAN.replace("-13.75", "(13.75)"),
    "trailing minus": CLEAN.replace("-13.75", "13.75-"),
    "wide digits": CLEAN.replace("1.72", "１．７２"),
    "title": "Survey, spring 2020\n\n" + CLEAN,
    "padded title": "Survey;;;\n;;;\n" + GERMAN,
    "comment": "# made by a, b, c, d\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "padding": CLEAN.replace(",", " , "),
    "empty last column": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("Café\n", "Café\ngröße,price,day,group\n"),
    **{
        f"missing as {word}": CLEAN.replace("\n,", f"\n{word},")
        for word in ["NA", "n/a", "NULL", "#N/A", ".", "-", "?", ":", "***", ".a"]
    },
    **{
        style: dated(style)
        for style in [
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%m/%d/%y",
            "%Y/%m/%d",
            "%d %b %Y",
            "%B %d, %Y",
            "%d-%b-%y",
            "%Y-%m-%dT%H:%M:%SZ",
        ]
    },
    "row names": written("to_csv"),
    "row names without a header entry": written("to_csv", index_label=False),
    "bz2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"__MACOSX/._a.csv": "\0", "README.txt": "Hello", "a.csv": CLEAN}),
    "feather": written("to_feather"),
    "write.table": written("to_csv", sep=" ", quoting=2, index_label=False, na_rep="NA"),
    "aligned": EXPECTED.to_string(index=False, col_space=14),
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": written("to_excel", index=False),
    "xlsx further down": written("to_excel", index=False, startrow=3, startcol=1),
    "parquet": written("to_parquet"),
}
ANNOUNCED = {
    "cp1252": (GERMAN.encode("cp1252"), "read as cp1252"),
    "a word for missing": (CLEAN.replace("\n,", "\nNone,"), "'None' in 1 of its rows"),
    "total": (CLEAN + "Total,22224,,\n", "line 6.*total"),
    "footnote": (CLEAN + "Source: the survey\n", "line 6.*note"),
    "units": (CLEAN.replace("group\n", "group\nm,EUR,,\n"), "line 2.*units"),
}


@pytest.mark.parametrize("name", SAME)
def test_same_frame(name):
    pd.testing.assert_frame_equal(read(SAME[name]), EXPECTED)


@pytest.mark.parametrize("name", ANNOUNCED)
def test_same_frame_with_a_word_on_what_was_assumed(name):
    content, message = ANNOUNCED[name]
    with pytest.warns(ss.DataWarning, match=message):
        pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize("word", ["José", "Café", "Århus", "Peña", "Genève", "Müller", "Tromsø", "5°C", "£5 each"])
def test_one_western_word_is_enough(word):
    with pytest.warns(ss.DataWarning, match="not UTF-8"):
        assert read(f"name,age\nAnn,3\n{word},4\nBob,5\n".encode("cp1252"))["name"][1] == word


def test_a_code_page_that_is_not_guessed_can_be_named():
    assert list(read("town,n\nŁódź,1\nKraków,2\n".encode("cp1250"), encoding="cp1250")["town"]) == ["Łódź", "Kraków"]


def test_an_accent_far_down_decides_the_encoding():
    text = "name,n\n" + "Ann,1\n" * 100_000 + "Müller,2\n"
    assert read(text)["name"].iloc[-1] == "Müller"
    with pytest.warns(ss.DataWarning, match="which gives 'Müller'"):
        assert read(text.encode("cp1252"))["name"].iloc[-1] == "Müller"


@pytest.mark.parametrize("damage", [b"\xff", b"\xc3", b"\xe9"])
def test_a_damaged_byte_in_utf8_is_not_taken_for_a_code_page(damage):
    with pytest.raises(ss.InputError, match=r"line 3.*encoding="):
        read("town,n\nZürich,1\nBern".encode() + damage + b",2\nChur,3\n")


def test_other_code_pages():
    text = "город,цена\nМосква,1\nНовосибирск,2\nЕкатеринбург,3\n"
    with pytest.warns(ss.DataWarning, match="cp1251"):
        assert read(text.encode("cp1251")).equals(read(text))


@pytest.mark.parametrize(
    ("content", "message", "overrides", "value"),
    [
        (
            "a,b\n01/02/2020,1\n",
            "'a'.*'01/02/2020'.*dayfirst=",
            {"dayfirst": True},
            pd.Timestamp("2020-02-01"),
        ),
        ('a,b\n"1,234",1\n', "'a'.*'1,234'.*decimal=", {"thousands": ","}, 1234),
        ("a;b\n1.234;1\n", "'a'.*'1.234'.*decimal=", {"decimal": "."}, 1.234),
        (
            "a,b\n25/03/55,1\n14/07/20,2\n",
            "'a'.*'25/03/55'.*first_year=",
            {"first_year": 1900},
            pd.Timestamp("1955-03-25"),
        ),
        ("1.5,2\n3,4\n", "no header.*names=", {"names": ["a", "b"]}, 1.5),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(content, message, overrides, value):
    with pytest.raises(ss.InputError, match=message):
        read(content)
    assert read(content, **overrides)["a"][0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("a,b\n", "no rows"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 fields"),
        ('a,b\n"1,2\n3,4\n', "line 2"),
        ("town crop n\nOld Mill rye 3\n" + "Dunn oat 4\n" * 5, "Line 2 has 4 fields.*quotes round a label"),
        (b"\x89PNG\0\0\1" + bytes(range(1, 200)), "NUL byte"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
        (written("to_excel")[:900], "xlsx"),
        (written("to_parquet")[:300], "Parquet"),
        ('[{"a": 1, "b": 2}]', "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_unreadable(content, message):
    with pytest.raises(ss.InputError, match=message):
        read(content)


def test_text_that_only_looks_like_something_else():
    frame = read(
        "zip,drug,sign,lead,id\n01234,None,-,<5,12345678901234567\n90210,aspirin,+,7,12345678901234568\n"
        + "90210,a,+,8,1\n" * 3
    )
    assert frame.iloc[0].tolist() == ["01234", "None", "-", "<5", 12345678901234567]
    assert read("code,y\nNA,1\nDE,2\n", text="code")["code"].tolist() == ["NA", "DE"]


def test_a_space_in_a_label_does_not_make_up_for_a_blank_between_tabs():
    frame = read("score\tdose\tlevel\n>= 5\t25\t\n< 5\t\t17\n>= 5\t3\t\n")
    assert frame.fillna(0).to_dict("list") == {
        "score": [">= 5", "< 5", ">= 5"],
        "dose": [25, 0, 3],
        "level": [0, 17, 0],
    }


def test_a_labelled_matrix_keeps_its_row_names():
    assert read('"","a","b"\n"a",0,1\n"b",1,0\n').loc["a", "b"] == 1


def test_paths_and_options(tmp_path):
    with pytest.raises(ss.InputError, match="No such file"):
        ss.read_table(tmp_path / "absent.csv")
    with pytest.raises(ss.InputError, match="Did you mean 'decimal'"):
        read(CLEAN, decimals=",")


LAYOUTS = {
    "a header with a hash": ("# of eggs,site\n3,north\n5,south\n", {"# of eggs": [3, 5], "site": ["north", "south"]}),
    "comments as wide as the table": ("#by logger 7, site B\n#in SI\nx,y\n1,2\n4,5\n", {"x": [1, 4], "y": [2, 5]}),
    "a header in a comment": ("# made today\n# x y\n1 2\n4 5\n", {"x": [1, 4], "y": [2, 5]}),
    "tabs and spaces": (
        'n town p\n1 \t"Old Mill" \t.9\n2 \t"Dunn" \t.8 \n',
        {"n": [1, 2], "town": ["Old Mill", "Dunn"], "p": [0.9, 0.8]},
    ),
    "a title above spaces": (
        "Two plots in the north field\nUnpublished\n\nx y\n1 3.5\n2 4.5\n",
        {"x": [1, 2], "y": [3.5, 4.5]},
    ),
    "commas in labels": (
        '"y" "band"\n"1" 4.2 "(0,5]"\n"2" 5.1 "(5,9]"\n',
        {"y": [4.2, 5.1], "band": ["(0,5]", "(5,9]"]},
    ),
    "escaped quotes": ('"y" "said"\n1 "a \\"b\\" c"\n2 "d"\n', {"y": [1, 2], "said": ['a "b" c', "d"]}),
    "decimal commas between spaces": ("x y\n1,5 2,25\n3,5 4,75\n", {"x": [1.5, 3.5], "y": [2.25, 4.75]}),
    "one column with commas": ("x\n1,5\n2,25\n", {"x": [1.5, 2.25]}),
    "one column with spaces": ("dose\n5 mg\n10 mg\n", {"dose": ["5 mg", "10 mg"]}),
    "padded decimals": ("s,zip\n14.5,01234\n09.5,90210\n", {"s": [14.5, 9.5], "zip": ["01234", "90210"]}),
    "years as names": ("geo,2021,2022\nAA,5,6\nBB,3,4\n", {"geo": ["AA", "BB"], "2021": [5, 3], "2022": [6, 4]}),
    "a time in 12 hours": ("t,y\n5 Feb 2020 12:30 am,1\n", {"t": [pd.Timestamp("2020-02-05 00:30")], "y": [1]}),
    "an offset in one row": (
        "t\n2020/01/02 10:00+01:00\n2020/01/02 10:00\n",
        {"t": list(pd.to_datetime(["2020-01-02 09:00", "2020-01-02 10:00"]))},
    ),
    "no units": ("a,p\nw,$.25\nx,$4\ny,$1\nz,$2\n", {"a": list("wxyz"), "p": [0.25, 4, 1, 2]}),
    "summer": ("s,y\nAut,1.5\nWin,0.5\nSum,3.5\n", {"s": ["Aut", "Win", "Sum"], "y": [1.5, 0.5, 3.5]}),
    "an offset": ("t,y\n2024/03/14 9:05:12 PM GMT+1,1\n", {"t": [pd.Timestamp("2024-03-14 20:05:12")], "y": [1]}),
    "a long cell": ('y,w\n1,"' + "1, " * 60_000 + '2"\n', {"y": [1], "w": ["1, " * 60_000 + "2"]}),
}
WITH_A_WORD = {
    "a survey": (
        'Q1,Q2\nAge?,Rate it\n"{""ImportId"":""a""}","{""ImportId"":""b""}"\n20,1\n23,2\n',
        {"Q1": [20, 23], "Q2": [1, 2]},
    ),
    "unquoted labels": (
        "town n\nAsh 2\nOld Mill 3\nDunn 4\n",
        {"town": ["Ash", "Old Mill", "Dunn"], "n": [2, 3, 4]},
    ),
    "rows in one column": ('Plots\n"a,b,c"\n"1,2,3"\n', {"Plots": ["a,b,c", "1,2,3"]}),
    "a total that is none": ("s,y\na,1\nb,2\nTotal,9\n", {"s": ["a", "b", "Total"], "y": [1, 2, 9]}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name):
    assert read(LAYOUTS[name][0]).to_dict("list") == LAYOUTS[name][1]


@pytest.mark.parametrize("name", WITH_A_WORD)
def test_layouts_that_need_a_warning(name):
    with pytest.warns(ss.DataWarning):
        assert read(WITH_A_WORD[name][0]).to_dict("list") == WITH_A_WORD[name][1]


@pytest.mark.parametrize(
    ("content", "message", "overrides", "shape"),
    [
        ("clerk,31,town\nnurse,45,city\ncook,27,town\n", "no header", {"header_lines": 0}, (3, 3)),
        ("a,p\nw,control\nx,4\ny,1\nz,2\n", "both look like a header", {"header_lines": 1}, (4, 2)),
        ("red,yes\nblue,no\nred,no\nblue,yes\n", "no header", {"names": ["a", "b"]}, (4, 2)),
        ("Owner,field team\nplot,dose\n1,0\n2,1\n3,2\n", "both look like a header", {"skiprows": 1}, (3, 2)),
        ("Q1,Q2\nYour age?,Your rating?\n20,1\n23,2\n26,3\n", "both look like a header", {"header_lines": 2}, (3, 2)),
        ("a b c\n1 2 3\n4   6\n7 8 9\n1 2 3\n", "Line 3 has 2 fields", {"skiprows": 3, "header_lines": 0}, (2, 3)),
    ],
)
def test_when_unsure_it_asks(content, message, overrides, shape):
    with pytest.raises(ss.InputError, match=message):
        read(content)
    assert read(content, **overrides).shape == shape


LATE = {
    "a leading zero": ("007,1.5,a,2020-01-31", "n", "007"),
    "a decimal among whole numbers": ("2.5,1.5,a,2020-01-31", "n", 2.5),
    "a word": ("1,<5,a,2020-01-31", "x", "<5"),
    "thousands": ('1,"1,234.5",a,2020-01-31', "x", 1234.5),
    "a line break": ('1,1.5,"a\nb",2020-01-31', "f", "a\nb"),
    "padding": ('1 , 2.5 , "a,b" , 2020-01-31', "f", "a,b"),
    "an accent": ("1,1.5,é,2020-01-31", "f", "é"),
    "a time": ("1,1.5,a,31/1/2020 9:05 p.m.", "day", pd.Timestamp("2020-01-31 21:05")),
    "another form of date": ("1,1.5,a,5 Feb 2021", "day", pd.Timestamp("2021-02-05")),
    "a blank row and the header again": (",,,\nn,x,f,day\n9,1.5,a,2020-01-31", "n", 9),
}


@pytest.mark.parametrize("name", LATE)
def test_a_value_far_down_that_contradicts_the_sample(name):
    line, column, value = LATE[name]
    usual = "".join(f"{k},{k}.25,g{k % 3},2020-02-01\r\n" for k in range(5000))
    frame = read(f"n,x,f,day\r\n{usual}{line}\r\n{usual}")
    assert len(frame) == 10_001 and frame.loc[5000, column] == value and str(frame.loc[4999, "x"]) == "4999.25"
    with pytest.raises(ss.InputError, match=r"(?i)line 5002\b"):
        read(f'n,x,f,day\n{usual}1,1.5,"a,2020-01-31\n1,1.5,"b,2020-01-31\n{usual}')


def test_floats_come_back_to_the_last_bit():
    frame = pd.DataFrame(np.random.default_rng(1).lognormal(0, 5, (3000, 2)), columns=["a", "b"])
    assert read(frame.to_csv(index=False)).equals(frame)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_value_labels_and_declared_gaps(kind, tmp_path):
    frame = pd.DataFrame({"health": [3.0, 1, 2, 9], "age": [20.0, 99, 31, 45], "name": ["a", "", "c", "d"]})
    labels = {"health": {1: "poor", 2: "fair", 3: "good", 9: "refused"}, "age": {99: "not told"}}
    if kind == "sav":
        pyreadstat.write_sav(
            frame, path := tmp_path / "data", variable_value_labels=labels, missing_ranges={"health": [9]}
        )
    else:
        frame["health"] = pd.Series([3, 1, 2, "a"], dtype=object)
        labels["health"]["a"] = labels["health"].pop(9)
        pyreadstat.write_dta(
            frame, path := tmp_path / "data", variable_value_labels=labels, missing_user_values={"health": ["a"]}
        )
    with pytest.warns(ss.DataWarning, match="99 = 'not told'"):
        found = ss.read_table(path)
    assert list(found["health"].cat.categories) == ["poor", "fair", "good"] and list(found["health"].cat.codes) == [
        2,
        0,
        1,
        -1,
    ]
    assert list(found["age"]) == [20, 99, 31, 45] and found["name"].isna().tolist() == [False, True, False, False]
    assert ss.read_table(path, na_values=[99])["age"].isna().sum() == 1


def test_files_of_r_and_old_workbooks():
    """tests/data/README.md says how these were made."""
    frame = ss.read_table(ROOT / "tests/data/kinds.rds")
    assert list(frame.index) == ["a", "b", "c"] and list(frame["size"].cat.categories) == ["small", "large"]
    assert frame.loc["a"].tolist() == [
        1,
        "large",
        pd.Timestamp("2020-01-31"),
        pd.Timestamp("2020-01-31 09:00"),
        2.5,
        "yes",
        "é",
    ]
    assert frame.loc["c"].isna().all()
    with pytest.warns(ss.DataWarning, match="'first', 'second'"):
        ss.read_table(ROOT / "tests/data/kinds.rda")
    assert ss.read_table(ROOT / "tests/data/kinds.rda", sheet="second").to_dict("list") == {"x": [1, 2]}
    for name in ("plots.xls", "plots.ods"):
        assert ss.read_table(ROOT / "tests/data" / name).to_dict("list") == {"plot": ["A", "B"], "kg": [1.234, 5]}


def test_a_damaged_spss_file_is_refused(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"y": [1.5, 2.5], "g": ["a", "b"]}), path := tmp_path / "data")
    content = path.read_bytes()
    with pytest.raises(ss.InputError, match="SPSS"):
        read(content[:180] + b"\xff" * 4 + content[184:300])


@pytest.mark.parametrize("method", ["to_csv", "to_excel", "to_parquet", "to_feather", "to_stata"])
def test_options_apply_to_every_format_or_are_refused(method):
    frame = pd.DataFrame({"y": [1.5, -99.9, 2.5], "code": [10, 20, 30]})
    options = {"to_feather": {}, "to_stata": {"write_index": False}}.get(method, {"index": False})
    getattr(frame, method)(file := io.BytesIO(), **options)
    found = read(file.getvalue(), na_values=["-99.90"], text=["code"])
    assert found["y"].isna().tolist() == [False, True, False] and list(found["code"]) == ["10", "20", "30"]
    with pytest.raises(ss.InputError, match="does not apply"):
        read(file.getvalue(), **{"sheet": 1} if method == "to_csv" else {"sep": ";"})


def workbook(rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place].number_format, book.active[place].value = "0.00", value
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_workbooks():
    rows = [["y", "dose"], [1.234, 0.1], [2.5, "control"], [3, "placebo"]]
    assert read(workbook(rows, Z1048576=None), decimal=",").to_dict("list") == {
        "y": [1.234, 2.5, 3],
        "dose": ["0.1", "control", "placebo"],
    }
    with pytest.warns(ss.DataWarning, match="formulas in columns 'B'"):
        read(workbook([["a", "b"], [1, "=A2"], [2, "=A3"]]))
    with pytest.raises(ss.InputError, match="stray cell"):
        read(workbook(rows, XFD1048576=1))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data})])
def test_the_limit_on_size_counts_what_a_file_unpacks_to(pack, monkeypatch):
    monkeypatch.setenv("SSGAM_FILE_GB", "0.0001")
    with pytest.raises(ss.InputError, match="SSGAM_FILE_GB"):
        read(pack(b"a,b\n" + b"1,2\n" * 100_000))


@pytest.mark.parametrize(
    ("entry", "files"),
    [
        ("0::/pod/job", {"pod/memory.max": "500000000", "pod/job/memory.max": "max"}),
        ("4:memory:/elsewhere", {"memory/memory.limit_in_bytes": "500000000"}),
    ],
)
def test_a_containers_memory_limit_is_found(entry, files, tmp_path):
    for name, text in {"../../../proc/self/cgroup": entry, **files}.items():
        (path := (tmp_path / "sys/fs/cgroup" / name).resolve()).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert limits.container_limit(tmp_path) == 5e8
