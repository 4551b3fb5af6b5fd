"""The report and the findings say what the numbers say, and admit what was done before."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import ssgam_nb as ss
from ssgam_nb.cli import main
from tests.support import ROOT, fit, mixed_data, quick


def words(page):
    """The text that a reader sees outside the charts."""
    visible = re.sub(r"<(script|style|svg)\b.*?</\1>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", visible)).split())


def report_of(fitted, folder, **options):
    fitted.report(folder / "fit.html", **options)
    return (folder / "fit.html").read_text(encoding="utf-8")


def run_its_code(page, **names):
    exec(html.unescape(re.search(r"<pre>(.*?)</pre>", page, re.DOTALL)[1]), names)
    return names["fit"]


def test_the_order_of_the_report_and_the_numbers_in_its_sentences(tmp_path):
    absences = pd.read_csv(ROOT / "tests/data/quine.csv")
    fitted = fit("Days ~ Eth + Sex + Age", absences, family="poisson")
    text = words(report_of(fitted, tmp_path, name="Absences <1978>", interval=0.9))
    ratio, lower, upper = fitted.contrasts("Eth", scale="ratio", interval=0.9).iloc[0]
    sentence = (
        f"Eth: where it is N rather than A, Days is {ratio:.2f} times as high (90% interval {lower:.2f} "
        f"to {upper:.2f})."
    )
    parts = [
        "Absences <1978>, with 146 rows",
        "of the variation",
        "before you rely on this",
    ]
    parts += ["A check failed (overdispersion)", sentence]
    parts += ["Effects", "rate ratio", "We modelled Days", "ss.fit(", "Journal of Statistical Software", "Appendix"]
    assert (places := [text.index(part) for part in parts]) == sorted(places)
    assert text.count(fitted.checks().loc["overdispersion", "message"]) == 1 and "a_tau" not in text


@pytest.mark.slow
@pytest.mark.parametrize("index", [range(240), ["a", "b"] * 120], ids=["unique", "repeated"])
def test_dropped_terms_and_rows_are_admitted_and_the_code_reproduces_the_fit(index, tmp_path):
    survey = mixed_data().set_axis(index)
    first = ss.fit("y ~ x + z + f", survey, seed=1, draws=40, warmup=30, progress=False)
    assert "An earlier fit" not in str(first) and "An earlier fit" not in str(first.update(". ~ . + w"))
    first.update(". ~ . - sm(z) - f").without(positions=[3, 4]).extend(10).save(tmp_path / "fit.nc")
    last = ss.load(tmp_path / "fit.nc")
    page = report_of(last, tmp_path)
    assert "Data: survey, with 238 rows" in words(page) and "2 rows were left out" in words(page)
    assert "An earlier fit of these data also had sm(z) and fct(f)." in words(page)
    assert run_its_code(page, survey=survey).posterior.equals(last.posterior)


@pytest.mark.slow
def test_the_command_line_prints_the_findings_of_its_report(tmp_path, capsys):
    data = mixed_data()
    data.assign(y=pd.qcut(data["y"] + data["z"], 3, labels=["poor", "fair", "good"])).to_csv(
        tmp_path / "pupils.csv", index=False
    )
    options = ["--family", "ordinal", "--order", "poor,fair,good", "--draws", "60", "--save", str(tmp_path / "fit.nc")]
    assert main(["fit", str(tmp_path / "pupils.csv"), "y ~ x + f", *options, "--report", str(tmp_path / "r.html")]) == 0
    page, printed = (tmp_path / "r.html").read_text(encoding="utf-8"), " ".join(capsys.readouterr().out.split())
    sentences = [words(item) for item in re.findall(r"<li>(.*?)</li>", page.split("<script")[0])]
    assert len(sentences) == 2 and all(each in printed for each in sentences) and "Data: pupils.csv" in words(page)
    assert run_its_code(page).posterior.equals(ss.load(tmp_path / "fit.nc").posterior)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("truth", "course"),
    [
        (lambda x: -2 * x, "falls steadily"),
        (lambda x: -8 * (x - 0.5) ** 2, r"rises until about 0\.[45]\d*, then falls"),
        (lambda x: np.exp(4 * x) / 10, "rises, most steeply at high values"),
        (lambda x: np.sin(12 * x), "goes up and down"),
    ],
)
def test_a_shape_is_described_as_it_is(truth, course):
    rng = np.random.default_rng(1)
    x = rng.uniform(size=2000)
    fitted = fit("y ~ x", {"x": x, "y": truth(x) + 0.3 * rng.normal(size=2000)}, draws=200)
    assert re.search(rf"x: as it grows( from 0\.0\d+ to 0\.9\d*)?, y {course}", " ".join(str(fitted.summary()).split()))


def test_a_curve_is_described_between_stated_ends_and_a_peak_in_its_tail_is_not_overlooked():
    rng = np.random.default_rng(1)
    age = rng.normal(52, 10, 2000)
    risk = np.interp(age, [28, 37, 46, 60, 70], [3, 0.4, -0.6, 0.8, 0])  # the youngest twentieth are under 36
    text = " ".join(str(fit("y ~ age", {"age": age, "y": rng.normal(risk, 0.3)}, draws=200)).split())
    first, _, top = map(float, re.search(r"from (\S+) to (\S+), y goes up.*? highest near (\S+) ", text).groups())
    assert first == top < 32


def test_the_summary_leads_with_the_variables_and_has_no_stars():
    text = str(quick("y ~ x + f", mixed_data()).summary())
    assert text.index("Which variables matter") < text.index("Model:") < text.index("Inclusion") and "*" not in text


def test_a_printed_fit_has_its_answer_on_one_screen():
    fitted = fit("diabetes ~ .", ss.datasets.pima(), draws=250)
    text = str(fitted)
    assert len(text.splitlines()) <= 30 and "Inclusion" not in text and "80%" not in text + str(fitted.summary())
    assert all(each in text for each in (*fitted.variables.index, "glucose: as it grows", "Settled from the data"))


def test_a_model_with_only_an_intercept(tmp_path):
    fitted = quick("y ~ 1", mixed_data())
    assert fitted.variables.empty and fitted.variable_sets().empty and "240 rows" in words(report_of(fitted, tmp_path))
