"""The study finds each column's role from its values."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import ssgam_nb as ss
from ssgam_nb.data.frames import Columns
from ssgam_nb.study import copies
from ssgam_nb.study.profile import profiles_of
from ssgam_nb.study.roles import assign_roles

pytestmark = pytest.mark.filterwarnings("ignore")


def studied(data):
    """The groups and the time, with no name to go by."""
    names = {f"c{place}x": name for place, name in enumerate(data)}
    profiles = profiles_of(Columns(data.set_axis(list(names), axis=1)))
    response = profiles.pop(f"c{list(data).index('y')}x").levels.numbers
    roles, units = assign_roles(profiles, response, {})
    return {names[name] for name, role in roles.items() if role.name == "group"}, names.get(units.time)


def numbers_for(rng, count, kind):
    return {
        "from 1": np.arange(1, count + 1),
        "steps": 300 + 7 * np.arange(count),
        "scattered": rng.choice(np.arange(1000, 9000), count, replace=False),
    }[kind]


def panel(rng, kind):
    who, when = np.arange(200) // 5, np.arange(200) % 5
    data = pd.DataFrame(
        {"who": numbers_for(rng, 40, kind)[who], "when": 3 * when, "age": rng.integers(20, 70, 40)[who]}
    )
    return data.assign(y=rng.normal(rng.normal(size=40)[who] + when / 3)), {"who"}, "when"


def nested(rng, kind):
    room = np.arange(90).repeat(rng.integers(4, 9, 90))
    data = pd.DataFrame({"room": numbers_for(rng, 90, kind)[room], "house": numbers_for(rng, 30, kind)[room // 3]})
    y = rng.normal(rng.normal(size=90)[room] + 2 * rng.normal(size=30)[room // 3])
    return data.assign(x=rng.normal(size=len(y)), y=y), {"room", "house"}, None


def crossed(rng, kind):
    who, what = np.indices((30, 20)).reshape(2, -1)
    data = pd.DataFrame({"who": numbers_for(rng, 30, kind)[who], "what": numbers_for(rng, 20, kind)[what]})
    return data.assign(y=rng.normal(rng.normal(size=30)[who] + rng.normal(size=20)[what])), {"who", "what"}, None


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("kind", ["from 1", "steps", "scattered"])
@pytest.mark.parametrize("make", [panel, nested, crossed])
def test_units_and_their_time_are_found_in_eight_of_ten_tables(make, kind, shuffled):
    found = []
    for seed in range(10):
        data, groups, time = make(np.random.default_rng(seed), kind)
        found.append(studied(data.sample(frac=1, random_state=seed) if shuffled else data) == (groups, time))
    assert sum(found) >= 8


@pytest.mark.parametrize("order", [[], ["age"], ["dose", "heat"], ["y"]])
def test_quantities_are_seldom_taken_for_units(order):
    wrong = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"dose": np.arange(400) % 10, "heat": 5 * (np.arange(400) // 10 % 8)})
        data = data.assign(age=rng.integers(18, 80, 400), kids=rng.poisson(3, 400), score=rng.integers(1, 11, 400))
        data["band"] = data["age"] // 10
        data["y"] = rng.normal(np.sqrt(data["dose"]) + np.sin(data["age"] / 10) + data["heat"] / 20)
        wrong += studied(data.sort_values(order)) != (set(), None)
    assert wrong <= 2


def test_a_series_has_a_time_and_a_curve_does_not():
    rng = np.random.default_rng(1)
    steps, series = np.arange(10, 310), lfilter([1], [1, -0.8], rng.normal(size=300))
    assert studied(pd.DataFrame({"step": steps, "y": series})) == (set(), "step")
    assert studied(pd.DataFrame({"step": steps, "y": rng.normal(np.sin(steps / 40), 0.3)})) == (set(), None)


@pytest.mark.parametrize("start", [0, 1, 15])
def test_a_dose_with_one_row_for_each_value_stays_and_a_counter_goes(start):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"mg": start + np.arange(60), "x": rng.normal(size=60)})
    assert "mg" in ss.review(data.assign(y=rng.normal(np.sin(data["mg"] / 15), 0.2)), "y").formula
    for y in (rng.normal(size=60), np.sort(rng.normal(size=60))):
        assert start > 1 or "counter" in ss.review(data.assign(y=y), "y").options["left_out"]["mg"]


def test_ids_that_start_afresh_are_nested_under_any_names():
    rng, who = np.random.default_rng(1), np.arange(240) // 4
    data = pd.DataFrame({"a": who // 20, "b": who % 20 + 1, "c": np.arange(240) % 4, "d": rng.normal(size=60)[who]})
    assert "rnd(a):rnd(b)" in ss.review(data.assign(y=rng.normal(rng.normal(size=60)[who])), "y").formula


def test_an_id_stays_if_the_response_is_constant_within_it():
    rng, who = np.random.default_rng(1), np.arange(240) // 8
    data = pd.DataFrame({"who": who.astype(str), "x": rng.normal(size=30)[who], "y": (rng.random(30) < 0.5)[who]})
    assert "rnd(who)" in ss.review(data.assign(who="p" + data["who"]), "y").formula


def test_a_rounded_sum_takes_only_its_parts_with_it():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(120, 1)) + rng.normal(size=(120, 5)), columns=[*"abcdy"])
        data["sum"] = data["y"] + data["a"] + rng.normal(0, 0.0045, 120)
        assert set(ss.review(data, "y").options.get("left_out", {})) in ({"a", "sum"}, set())


def test_labels_are_not_compared_in_all_pairs(monkeypatch):
    calls, relation = [], copies._relation
    monkeypatch.setattr(copies, "_relation", lambda *pair: calls.append(1) or relation(*pair))
    data = pd.DataFrame(np.random.default_rng(1).choice([*"abc"], (300, 60))).add_prefix("q")
    data["code"] = data["q7"].map({"a": "z", "b": "x", "c": "y"})
    assert (
        list(copies.copies(dict(Columns(data).table(data.columns).items()))) == [("code", "q7", "a recoding")]
        and len(calls) < 60
    )


def follow_up(rows=400):
    rng = np.random.default_rng(1)
    first, last, end = rng.exponential([[90], [60], [80]], (3, rows))
    time = np.minimum(last, end)
    return pd.DataFrame(
        {"death": last < end, "male": rng.random(rows) < 0.5, "ptime": np.minimum(first, time)}
        | {"x": rng.normal(size=rows), "futime": time, "progressed": first < time}
    )


@pytest.mark.parametrize(
    ("response", "left", "later"),
    [
        ("futime", "surv(futime, death)", {"ptime", "progressed"}),
        ("ptime", "surv(ptime, progressed, competing=death, competing_time=futime)", set()),
        ("surv(ptime, progressed)", "surv(ptime, progressed, competing=death, competing_time=futime)", set()),
        ("death", "death", {"futime", "ptime", "progressed"}),
    ],
)
def test_a_time_gets_its_own_status_and_later_events_go(response, left, later):
    found = ss.review(follow_up(), response)
    assert found.formula == f"{left} ~ male + x" and set(found.options.get("left_out", ())) == later


def test_two_statuses_for_one_time_are_a_question():
    data = follow_up().drop(columns="ptime").rename(columns={"progressed": "relapse"})
    with pytest.raises(ss.InputError, match=r"death or relapse.*roles=\{'death': 'status'\}"):
        ss.fit("futime ~ .", data)
    found = ss.review(data, "futime", roles={"relapse": "status"})
    assert found.formula == "surv(futime, relapse) ~ male + x"
    assert (
        ss.review(data.rename(columns={"futime": "procedure_cost"}), "procedure_cost").options["family"] != "survival"
    )


@pytest.mark.parametrize(("power", "least", "most"), [(1, 18, 20), (0.5, 0, 0), (0, 0, 0)])
def test_an_exposure_is_found_only_where_counts_are_in_proportion(power, least, most):
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame({"a": rng.lognormal(3, 1, 100), "b": rng.uniform(1, 9, 100)})
        data["y"] = rng.negative_binomial(8, 8 / (8 + (data["a"] / 20) ** power * np.exp(1 + data["b"] / 10)))
        found += "offset" in ss.review(data, "y", family="negative_binomial", settle=False).formula
    assert least <= found <= most
