"""The estimators behave as scikit-learn expects."""

import pickle
from unittest import SkipTest

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier, VotingClassifier
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import estimator_checks_generator

import ssgam_nb as ss
from ssgam_nb.sklearn import SpikeSlabClassifier, SpikeSlabRegressor
from tests.support import mixed_data, quick

SHORT = {"chains": 2, "draws": 20, "warmup": 30, "thin": 1}
EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": "A sampling weight of 2 is not the evidence of two rows."
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::ssgam_nb.DataWarning")
@pytest.mark.parametrize("kind", [SpikeSlabRegressor, SpikeSlabClassifier])
def test_the_estimator_checks(kind):
    generated = estimator_checks_generator(kind(**SHORT), expected_failed_checks=EXPECTED_FAILURES, mark="skip")
    checks = [each for each in generated if "array_api" not in str(each[1])]
    for estimator, check in checks:
        try:
            check(estimator)
        except SkipTest as skipped:
            assert "sample_weight_equivalence" in str(skipped)
    assert len(checks) > 40


def test_a_seed_gives_the_fit_of_that_seed():
    data = mixed_data()
    model = SpikeSlabRegressor(family="poisson", random_state=1, **SHORT).fit(data[["x", "f"]], data["y"])
    direct = quick("y ~ x + f", data, family="poisson", **SHORT)
    assert model.fit_.posterior.equals(direct.posterior)
    assert np.allclose(model.predict(data[["x", "f"]]), direct.predict()["mean"])
    assert np.allclose(model.feature_importances_, direct.variables.loc[["x", "f"], "probability"])


@pytest.mark.slow
def test_pipelines_selection_and_parallel_cross_validation():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(300, 5))
    y = 2 * X[:, 0] - X[:, 3] + rng.normal(size=300)
    selector = SelectFromModel(SpikeSlabRegressor(draws=200, random_state=1), threshold=0.5)
    assert list(make_pipeline(selector, LinearRegression()).fit(X, y)[0].get_support(indices=True)) == [0, 3]
    model = make_pipeline(StandardScaler(), SpikeSlabClassifier(random_state=1, **SHORT))
    one, two = (cross_val_score(model, X, np.where(y > 0, "up", "down"), cv=2, n_jobs=jobs) for jobs in (1, 2))
    assert np.allclose(one, two) and one.min() > 0.75


def test_ordered_classes_keep_their_order():
    data = mixed_data()
    y = pd.qcut(data["x"] + 0.3 * data["z"], 3, labels=["low", "mid", "high"])
    model = SpikeSlabClassifier(ordered=True, random_state=1, **SHORT).fit(data[["x"]], y)
    assert list(model.predict(pd.DataFrame({"x": [0.05, 0.5, 0.95]}))) == ["low", "mid", "high"]
    with pytest.raises(ValueError, match="ordered categorical"):
        model.fit(data[["x"]], y.astype(str))


def test_a_level_that_a_fold_lacked_is_predicted_with_a_warning():
    data = mixed_data()
    model = SpikeSlabRegressor(**SHORT).fit(data[["x", "f"]].rename(columns={"x": "y"}), data["y"])
    with pytest.warns(ss.DataWarning, match="'new' of f did not occur"):
        predicted = model.predict(pd.DataFrame({"y": 0.5, "f": ["new", data["f"].mode()[0]]}))
    assert predicted[0] == predicted[1]


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("jobs", [1, 2])
def test_an_order_given_to_the_classifier_survives_cross_val_predict(jobs):
    data, order = mixed_data(), ["low", "mid", "high"]
    y = pd.qcut(data["x"] + 0.1 * data["z"], 3, labels=order).astype(str)
    model = SpikeSlabClassifier("lin(x)", ordered=order, random_state=1, **SHORT)
    folds = list(KFold(2).split(data))
    chances = cross_val_predict(model, data[["x"]], y, cv=folds, method="predict_proba", n_jobs=jobs)
    for train, test in folds:
        assert np.allclose(chances[test], model.fit(data[["x"]].iloc[train], y[train]).predict_proba(data[["x"]])[test])
    assert (model.classes_[chances.argmax(axis=1)] == y).mean() > 0.8 and list(model.fit_.predict()) == order


def test_an_order_that_could_be_misread_is_refused():
    data, order = mixed_data(), ["low", "mid", "high"]
    X, y = data[["x"]], pd.qcut(data["x"], 3, labels=order).astype(str)
    for given, labels, message in [(order, y.map(order.index), "lacks 0, 1, 2"), (set(order), y, "no order")]:
        with pytest.raises(ss.InputError, match=message):
            SpikeSlabClassifier(ordered=given).fit(X, labels)
    with pytest.raises(ss.InputError, match="only the classes that occur"):
        cross_val_predict(SpikeSlabClassifier(ordered=[*order, "extreme"]), X, y, method="predict_proba")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Number of classes in training fold")
def test_the_order_holds_in_a_fold_that_lacks_a_class_and_for_two_classes():
    data = mixed_data()
    X, y = data[["x"]], np.array([2, 4, 3])[pd.qcut(data["x"], 3, labels=False)]
    y[0] = 1
    model = SpikeSlabClassifier("lin(x)", ordered=[1, 2, 4, 3], random_state=1, **SHORT)
    chances = cross_val_predict(model, X, y, cv=KFold(2), method="predict_proba")
    assert np.mean(chances[:120].argmax(axis=1) + 1 == y[:120]) > 0.9
    model.set_params(ordered=["low", "high"]).fit(X, np.where(data["x"] > 0.5, "high", "low"))
    assert "y = high" in str(model.fit_) and list(model.predict(pd.DataFrame({"x": [0.1, 0.9]}))) == ["low", "high"]


@pytest.mark.slow
def test_an_order_that_was_lost_on_the_way_is_warned_of():
    data = mixed_data()
    y, model = pd.qcut(data["x"], 3, labels=["low", "mid", "high"]), SpikeSlabClassifier(ordered=True, **SHORT)
    with pytest.warns(ss.DataWarning, match=r"renumbered.*ordered=\[...\]"):
        cross_val_predict(model, data[["z"]], y, cv=2, method="predict_proba")
    with pytest.warns(ss.DataWarning, match="renumbered"):
        VotingClassifier([("ours", model)]).fit(data[["z"]], y)
    assert len(cross_val_score(model, data[["z"]], y.cat.codes.to_numpy(), cv=2, error_score="raise")) == 2  # silent


@pytest.mark.slow
@pytest.mark.parametrize("labels", [("churn", "stay"), ("case", "control"), (1, 2), (0, 1)])
def test_the_fit_has_the_users_labels_and_models_the_second_class(labels, tmp_path):
    data = mixed_data()
    second = (data["x"] + 0.5 * data["z"] > 0.75).to_numpy()
    coded, named = (
        SpikeSlabClassifier("lin(x)", random_state=1, **SHORT).fit(data[["x"]], y)
        for y in (1 * second, np.array(labels)[1 * second])
    )
    assert named.fit_.posterior.equals(coded.fit_.posterior) and f"y = {labels[1]}" in str(named.fit_)
    assert set(named.fit_.data["y"].astype(str)) == set(map(str, labels))
    named.fit_.save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").update(progress=False).posterior.equals(coded.fit_.posterior)


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", [AdaBoostClassifier, BaggingClassifier])
def test_an_ensemble_keeps_the_order_whether_it_renumbers_or_not(ensemble):
    data = mixed_data()
    X, y = data[["x"]], np.array([2, 3, 1])[pd.qcut(data["x"] + data["z"] / 5, 3, labels=False)]
    model = ensemble(SpikeSlabClassifier("lin(x0)", ordered=[2, 3, 1], **SHORT), n_estimators=1, random_state=1)
    assert list(model.fit(X, y).estimators_[0].fit_.predict().columns) == ["2", "3", "1"] and model.score(X, y) > 0.8


def test_a_classifier_of_three_classes_is_pickled_without_its_unused_features():
    data = mixed_data().assign(note="marked text")
    model = SpikeSlabClassifier("x", random_state=1, **SHORT).fit(X := data[["x", "note"]], data["f"])
    assert b"marked text" not in (content := pickle.dumps(model))
    assert np.array_equal(pickle.loads(content).predict_proba(X), model.predict_proba(X))


def test_a_fit_that_failed_leaves_the_estimator_unfitted():
    data = mixed_data()
    model = SpikeSlabRegressor(**SHORT).fit(data[["x"]], data["y"])
    with pytest.raises(ss.InputError):
        model.set_params(terms="nonsense").fit(data[["x", "z"]], data["y"])
    with pytest.raises(NotFittedError):
        model.predict(data[["x", "z"]])
