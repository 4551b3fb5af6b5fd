"""A family with two predictors takes a family, a response model and a line in each registry, and nothing else."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import ssgam_nb as ss
from ssgam_nb.families.gamma import Gamma
from ssgam_nb.families.registry import FAMILIES
from ssgam_nb.responses.parts import JointResponse, shared_prior
from ssgam_nb.responses.registry import KINDS
from ssgam_nb.responses.response import ResponseModel
from tests.support import fit


class Signed(Gamma):
    """Gains and losses: a gamma size, and a sign."""

    name, title, response = "signed", "signed gamma", "numbers"
    composite, scatter = "signed", None


class SignedResponse(JointResponse):
    main_name = "size"

    def parts(self, settings, prior):
        of_sign = settings.for_part(family="binomial", prior=shared_prior(prior))
        return {
            "size": self.as_part("size", ResponseModel, settings, self.predictors.get("size"), y=np.abs(self.y)),
            "sign": self.as_part("sign", ResponseModel, of_sign, self.predictors.get("sign"), y=1.0 * (self.y > 0)),
        }

    def expected(self, etas, values):
        return (2 * expit(etas["sign"]) - 1) * self.family.mean(etas["size"], values)

    def log_density(self, etas, data, values):
        size = self.family.log_density(etas["size"], replace(data, y=np.abs(data.y), multipliers=None), values)
        return data.counted(size + np.log(expit(np.sign(data.y) * etas["sign"])))

    def draw(self, rng, etas, weights, values):
        sign = np.where(rng.logistic(etas["sign"]) > 0, 1, -1)
        return sign * self.family.simulate(rng, etas["size"], weights, values)


@pytest.fixture
def fitted(monkeypatch):
    monkeypatch.setitem(FAMILIES, "signed", Signed())
    monkeypatch.setitem(KINDS, "signed", SignedResponse)
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(400, 2)), columns=["a", "b"])
    data["y"] = np.sign(rng.logistic(1 + 1.5 * data["a"])) * rng.gamma(3, np.exp(0.5 * data["b"]))
    return fit("y ~ a + b", data, family="signed", draws=100, warmup=100, thin=1)


def test_it_is_fitted_judged_and_saved(fitted, tmp_path):
    assert fitted.variables["parts"].to_dict() == {"a": "sign", "b": "size"}
    assert "a matters for sign" in str(fitted.summary()) and "For sign: " in " ".join(fitted.checks()["message"])
    assert fitted.predict()["mean"].mean() == pytest.approx(fitted.data["y"].mean(), abs=0.3)
    assert (fitted.predict_draws(kind="observation", seed=1) < 0).mean() == pytest.approx(0.32, abs=0.06)
    tree = fitted.to_datatree(log_likelihood=True)
    assert np.allclose(-2 * tree["log_likelihood"]["y"].sum("obs"), tree["sample_stats"]["deviance"])
    fitted.save(tmp_path / "fit.nc")
    assert ss.load(tmp_path / "fit.nc").extend(5).posterior.equals(fitted.update(draws=105).posterior)


@pytest.mark.slow
def test_it_is_drawn_and_reported(fitted, tmp_path):
    assert {panel.title.text for panel in fitted.plot().concat} >= {"a, for sign", "b, for size"}
    fitted.report(tmp_path / "report.html")
    assert "signed gamma response" in (tmp_path / "report.html").read_text(encoding="utf-8")
