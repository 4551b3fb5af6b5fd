"""Files as people really save them give the frame of a clean file, or a message that settles the doubt."""

import gzip
import io

import pandas as pd
import pytest

import ssgam_nb as ss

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
        for word in ["NA", "n/a", "NULL", "#N/A", ".", "-", "?", "None"]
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
    "gzip": gzip.compress(CLEAN.encode()),
    "xlsx": written("to_excel", index=False),
    "xlsx further down": written("to_excel", index=False, startrow=3, startcol=1),
    "parquet": written("to_parquet"),
}
ANNOUNCED = {
    "cp1252": (GERMAN.encode("cp1252"), "read as cp1252"),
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
        (b"\x89PNG\0\0\1" + bytes(range(1, 200)), "NUL byte"),
        (b"\xd0\xcf\x11\xe0", r"\.xls"),
        (written("to_excel")[:900], "xlsx"),
        (written("to_parquet")[:300], "Parquet"),
        (CLEAN.encode() + b"1,2,,\x81\n", "line 6"),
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


def test_a_labelled_matrix_keeps_its_row_names():
    assert read('"","a","b"\n"a",0,1\n"b",1,0\n').loc["a", "b"] == 1


def test_paths_and_options(tmp_path):
    with pytest.raises(ss.InputError, match="No such file"):
        ss.read_table(tmp_path / "absent.csv")
    with pytest.raises(ss.InputError, match="Did you mean 'decimal'"):
        read(CLEAN, decimals=",")
