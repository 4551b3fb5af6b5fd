"""What goes to other people says nothing of who is in the data, and nothing of the columns that are not in use."""

import copy
import io
import json
import os
import pickle
import re
import tempfile
import warnings
import zipfile
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import ssgam_nb as ss
from ssgam_nb.cli import main
from ssgam_nb.dashboards.exports import figures_of
from ssgam_nb.model import analysis_of
from ssgam_nb.views.effect_plots import PlotOptions
from tests.support import ROOT, quick

# Marks for the index, for identifiers in the model, and for columns that are not in it. Each is also a number's start.
LABEL, SUBJECT, SPARE = "7310573", "8420684", "9530795"
ROWS, VISITS, WILD = 120, 5, 33

INDEXES = {
    "text": lambda: pd.Index([f"{LABEL}-{k}" for k in range(ROWS)]),
    "numbers": lambda: pd.Index([int(f"{LABEL}{k:03}") for k in range(ROWS)]),
    "repeated": lambda: pd.Index([f"{LABEL}-{k // 2}" for k in range(ROWS)]),
    "two levels": lambda: pd.MultiIndex.from_tuples([(f"{LABEL}-{k // 4}", k % 4) for k in range(ROWS)]),
}
MODELS = {
    "random slopes": ("y ~ x + f + rnd(who) + rnd(who):lin(day)", {}),
    "subjects as a factor": ("any ~ x + fct(patient)", {"family": "binomial"}),
    "series": ("y ~ x + rnd(who) + ar(day, by=who)", {}),
    "few groups": ("y ~ x * f + rnd(home) * f + rnd(home):sm(x) + rnd(home):lin(x):fct(f)", {}),
    "fixed effects": ("y ~ u(patient) + x", {}),
    "subjects as they come": ("y ~ patient + x + patient:f + f", {}),
    "kinship": ("y ~ x + rnd(who, corr=kin)", {}),
    "survival": ("surv(end, any, entry=day, id=who) ~ x + rnd(home)", {"family": "survival"}),
    "hurdle": ("amount ~ x + rnd(home)", {"family": "hurdle_gamma"}),
    "spread": ("y ~ x + rnd(who)", {"spread": "~ rnd(home)"}),
    "categories": ("kind ~ x + rnd(home)", {"family": "categorical"}),
}


def marked_table(index, seed=1, numeric_ids=False):
    """Subjects who differ, one wild row, one subject lost to gaps, and spare columns with faults of their own."""
    rng, place = np.random.default_rng(seed), np.arange(ROWS)
    subject, day = np.divmod(place, VISITS)
    home, x = subject % 5, rng.normal(size=ROWS)
    effect = rng.normal(size=ROWS)[subject] + np.linspace(-2, 2, 5)[home] * (1 + x)
    y = effect + x + rng.normal(size=ROWS)
    x[WILD], y[WILD] = 200, 300
    ids = [int(f"{SUBJECT}{k:02}") if numeric_ids else f"{SUBJECT}-{k}" for k in subject]
    data = {
        "y": y,
        "any": 1 * (y > 0),
        "amount": np.exp(np.minimum(y, 20) / 3) * (rng.random(ROWS) < 0.7),
        "kind": pd.qcut(y, 3, labels=list("pqr")).astype(str),
        "x": np.where(subject == 2, np.nan, x),
        "f": rng.choice(["a", "b"], ROWS),
        "day": day,
        "end": day + rng.uniform(0.2, 1, ROWS),
        "who": ids,
        "patient": ids,
        "home": [f"{SUBJECT}-home{k}" for k in home],
        "address": [f"{SPARE} street {k}" for k in place],
        "lab": [f"{SPARE} call back", *map(str, rng.normal(size=ROWS - 1))],
        "born": [f"1/2/19{k % 90 + 10}" if k else f"{SPARE}?" for k in place],
        "same": ["other", *[SPARE] * (ROWS - 1)],
        "constant": SPARE,
        "phone": [int(f"{SPARE}{k:03}") for k in rng.permutation(ROWS)],
    }
    return pd.DataFrame(data).set_axis(index)


def fit_marked(model, data):
    formula, options = MODELS[model]
    labels = data["who"].unique()
    context = {"kin": pd.DataFrame(0.9 * np.eye(len(labels)) + 0.1, labels, labels), "whole": data}
    reasons = ss.review(data, "y").options["left_out"]
    reasons = {name: reasons[name] for name in ("address", "lab", "born", "same", "constant")}
    with warnings.catch_warnings(action="ignore"):
        return quick(formula, data, context=context, left_out=reasons, **options).without(positions=[7])


def marks_in(content):
    """The marks in a file, also in a packed one. Numbers are looked for in binary too."""
    content = content.encode() if isinstance(content, str) else content
    if zipfile.is_zipfile(io.BytesIO(content)):
        archive = zipfile.ZipFile(io.BytesIO(content))
        return set().union(*(marks_in(archive.read(name)) for name in archive.namelist()))
    whole = re.sub(rb"(?<=\d)\.\d+", b"", content)  # a chart's many decimals can spell a mark by chance
    return {
        mark
        for mark in (LABEL, SUBJECT, SPARE)
        if mark.encode() in whole or np.int64(f"{mark}020").tobytes() in content
    }


def charts_of(fitted):
    row = fitted.data.iloc[[0]]
    charts = [draw() for draw in figures_of(fitted, PlotOptions(scale="response", as_means=True)).values()]
    charts += [
        fitted.plot(show_all=True, cumulative=False, residuals=fitted.family != "categorical"),
        fitted.explain(row).plot(),
    ]
    charts += [part.plot(show_all=True) for part in fitted.parts.values()]
    if fitted.family == "survival":
        charts.append(fitted.plot_survival(fitted.data.iloc[::30]))
    return charts


def assert_nothing_leaks(fitted):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        fitted.report(report := Path(folder, "fit.html"))
        fitted.save(saved := Path(folder, "fit.nc"))
        assert marks_in(report.read_bytes()) == set() and marks_in(str(fitted.summary())) <= {SUBJECT}
        assert marks_in(json.dumps([chart.to_dict(validate=False) for chart in charts_of(fitted)])) == set()
        assert SPARE not in marks_in(saved.read_bytes()) | marks_in(pickle.dumps(fitted))
        assert LABEL in marks_in(pickle.dumps(fitted))  # the search can find a mark where there is one


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("model", "index", "numeric_ids"), list(zip(MODELS, cycle(INDEXES), cycle([False, False, True])))
)
@pytest.mark.alternate(0)
def test_no_mark_reaches_a_file_of_each_kind_of_model(model, index, numeric_ids):
    assert_nothing_leaks(fit_marked(model, marked_table(INDEXES[index](), numeric_ids=numeric_ids)))


@pytest.mark.slow
@settings(
    max_examples=40 if os.environ.get("SSGAM_LONG_CALIBRATION") else 3,
    deadline=None,
    phases=[Phase.generate],
    derandomize=True,
)
@given(st.sampled_from(list(MODELS)), st.sampled_from(list(INDEXES)), st.integers(0, 100), st.booleans())
def test_no_mark_reaches_a_file(model, index, seed, numeric_ids):
    assert_nothing_leaks(fit_marked(model, marked_table(INDEXES[index](), seed, numeric_ids)))


@pytest.mark.slow
def test_the_files_of_the_workbench():
    bench = ss.Workbench(
        marked_table(INDEXES["text"]()).drop(columns=["any", "amount", "kind", "phone", "home"]), draws=40
    )
    files = {}
    bench._downloader.offer = files.__setitem__
    bench._choose.picker._form.column.value = "y"
    bench.run()
    assert analysis_of(bench.wait()).target.identifiers and "lab" in analysis_of(bench.fit).target.left_out
    bench._browser.menus.named.value = True
    for label in ("Report", "Tables", "Code", "Fit", "History"):
        bench._export.buttons[label].click()
    for title in bench._export.figure.options:
        bench._export.figure.value = title
        bench._export.buttons["SVG"].click()
    assert not bench._notice.text and len(files) == 5 + len(bench._export.figure.options)
    found = {name: marks for name, content in files.items() if (marks := marks_in(content))}
    assert found == {"fit.nc": {LABEL, SUBJECT}, "history.zip": {LABEL, SUBJECT, SPARE}}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")
def test_the_files_of_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = marked_table(INDEXES["text"]()).drop(columns=["any", "amount", "kind", "phone", "home"])
    data.to_csv("data.csv", index_label=False)
    files, roles = ["--save", "fit.nc", "--report", "r.html"], ["--role", "lab=left out", "--role", "born=left out"]
    assert main(["fit", "data.csv", "--response", "y", "--draws", "40", *roles, *files]) == 0
    assert marks_in(Path("r.html").read_bytes()) == set() and marks_in(Path("fit.nc").read_bytes()) == {LABEL, SUBJECT}


@pytest.mark.parametrize(
    ("kind", "ids", "others"),
    [
        (str, "PatientName full_name subject_code USUBJID ptid student email initials rownames", "town drug species"),
        (
            int,
            "patient_no PatNo SEQN mrn record_id Subject",
            "cost_per_patient lipid students number_of_patients price",
        ),
    ],
)
def test_ids_are_known_by_their_usual_names_and_other_columns_are_not_taken_for_them(kind, ids, others):
    rng, names = np.random.default_rng(1), [*ids.split(), *others.split()]
    data = {name: [kind(f"{'a' if kind is str else ''}{k}") for k in rng.integers(900, 915, 100)] for name in names}
    assert ss.build_design("y ~ .", data).identifiers == set(ids.split())


def test_the_screen_still_shows_the_cell_that_keeps_a_column_out():
    found = ss.review(marked_table(range(ROWS)), "y")
    assert all(SPARE in found.table.loc[name, "reason"] for name in ("lab", "same"))
    assert not marks_in(repr(found.options))


def test_a_group_is_named_by_its_first_row_unless_its_label_is_asked_for():
    data = marked_table(range(ROWS)).dropna().sample(frac=1, random_state=1).reset_index(drop=True)
    fitted = quick("y ~ rnd(who)", data)
    by_row, by_label = (
        fitted.plot("who", name_groups=named).layer[-1].data.set_index("level")["mean"] for named in (False, True)
    )
    first_rows = {f"row {k}": label for k, label in data["who"].drop_duplicates().items()}
    assert by_row.rename(first_rows).equals(by_label) and len(by_label) == 23


@pytest.mark.parametrize("family", ["gamma", "hurdle_gamma"])
@pytest.mark.parametrize("labelled", [False, True])
def test_a_row_is_found_where_the_message_says(family, labelled):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=200), "y": rng.gamma(20, size=200)})
    data.loc[50], data.loc[:9, "x"] = (8, 300), np.nan
    data.loc[20:39, "y"] *= family == "gamma"
    with warnings.catch_warnings(action="ignore"):
        fitted = quick(
            "y ~ lin(x)", data.rename("p{}".format) if labelled else data, family=family, missing="drop", draws=200
        )
        check = fitted.checks().loc["influential rows"]
        code = check["message"][check["message"].index("fit.without(") :].rstrip(".")
        assert eval(code, {"fit": fitted}).data["y"].max() < 300
    assert ("row 40 (counting the rows in use from 0)" if labelled else "row 50 (counting from 0)") in check["message"]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("model", ["hurdle", "spread", "categories", "survival", "kinship", "series"])
def test_a_pickle_is_the_same_fit(model):
    fitted = fit_marked(model, marked_table(INDEXES["text"]()))
    for _ in ("as it was fitted", "once it has been read"):
        again = pickle.loads(pickle.dumps(fitted))
        assert again.posterior.equals(fitted.posterior) and again.predict().equals(fitted.predict())
        assert again.checks().equals(fitted.checks()) and str(again.summary()) == str(fitted.summary())
        assert [str(part) for part in again.parts.values()] == [str(part) for part in fitted.parts.values()]
    with warnings.catch_warnings(action="ignore"):
        assert again.extend(5).posterior.equals(fitted.extend(5).posterior)
        assert "phone" in copy.deepcopy(fitted).update(". ~ . + lin(phone)").formula.columns
        assert len(again.update().data) == len(fitted.data)


def test_a_report_of_an_old_fit_does_not_hold_what_that_release_quoted(tmp_path):
    path = ROOT / "tests/saved/format-3-labelled.nc"
    assert marks_in(path.read_bytes()) == {LABEL, SUBJECT, SPARE}
    assert_nothing_leaks(ss.load(path))
