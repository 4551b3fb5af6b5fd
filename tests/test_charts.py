"""Every chart renders, and has drawn what it should."""

import base64
import io
import json
from xml.etree import ElementTree

import altair as alt
import numpy as np
import pandas as pd
import pytest
import vl_convert

import ssgam_nb as ss
from ssgam_nb.charts.style import BLUE, legible, plain
from ssgam_nb.design.expressions import quote
from tests.support import AWKWARD, CONTEXT, SCRIPT, fit, mixed_data, quick

SVG = "{http://www.w3.org/2000/svg}"
SQUARES = {
    "type": "FeatureCollection",
    "features": [
        {
            "type": "Feature",
            "id": k,
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[k, 0], [k + 1, 0], [k + 1, 3], [k, 3], [k, 0]]],
            },
        }
        for k in range(9)
    ],
}


def drawn(chart, capfd=None):
    """The count of marks of each kind, and all the text."""
    chart.save(png := io.BytesIO(), format="png")
    assert png.getvalue().startswith(b"\x89PNG")
    svg = vl_convert.vegalite_to_svg(chart.to_dict())
    assert "NaN" not in svg and "undefined" not in svg
    root, counts = ElementTree.fromstring(svg), {}
    for group in root.iter(f"{SVG}g"):
        if "role-mark" in (classes := group.get("class", "").split()):
            counts[classes[0][5:]] = counts.get(classes[0][5:], 0) + len(group)
    return counts, " ".join(root.itertext())


def check_every_chart(data, names):
    """`names` stand in for x, z, w, f, h, g, r and y."""
    x, z, w, f, h, g, r, y = names
    data = data.assign(h=np.where(data["n"] > 15, SCRIPT, 'it\'s "q"')).rename(
        columns=dict(zip("xzwfhgry", names, strict=True))
    )
    text = (
        "{7} ~ {0} * {3} + {3} * {4} + lin({0}) * lin({1}) * {4} + rnd({5}) + rnd({5}):lin({0}) + "
        "mrf({6}, neighbours=ring) + srf({1}, {2}, k=4) * lin({0})"
    )
    fitted = quick(text.format(*map(quote, names)), data, context=CONTEXT)
    cases = [
        (fitted.plot(x, residuals=True), {"line": 1, "area": 1, "rect": 100}, [x, y]),
        (fitted.plot(f, residuals=True), {"symbol": 100, "rule": 4}, [f]),
        (fitted.plot(x, f, scale="response"), {"line": 3, "area": 3}, [x, f]),
        (fitted.plot(f, h), {"symbol": 6, "rule": 7}, [f, h, SCRIPT]),
        (fitted.plot(x, z), {"rect": 1000, "line": 3, "text": 10}, [x, z]),
        (fitted.plot(x, z, h), {"rect": 1000}, [x, z]),
        (fitted.plot(z, w), {"rect": 1000, "line": 3}, [z, w]),
        (fitted.plot(f"srf({quote(z)}, {quote(w)}):lin({quote(x)})"), {"rect": 1000}, [f"slope in {x}"]),
        (fitted.plot(g), {"symbol": 70, "rule": 71}, [g]),
        (fitted.plot(g, x), {"symbol": 70}, [f"slope in {x}"]),
        (fitted.plot(r), {"symbol": 9}, [r]),
        (fitted.plot(r, geometry=SQUARES), {"shape": 9}, [y]),
        (fitted.plot(r, geometry={k: (k, k % 3) for k in range(9)}), {"shape": 9}, [y]),
        (fitted.plot(x, cumulative=False, common_scale=True, interval=0.95), {"line": 2}, [x]),
        (fitted.plot_inclusion(), {"rect": 2 * len(fitted.inclusion)}, [quote(f)]),
        (fitted.plot_models(), {"rect": 2}, [quote(x)]),
        (fitted.plot_variables(), {"rect": 14}, [f, x]),
        (fitted.explain(data.iloc[0]).plot(), {"rect": 7}, [f, x]),
        (fitted.plot_trace(), {"line": 24}, ["deviance"]),
        (fitted.plot_residuals(), {"symbol": 400, "line": 2}, ["residual"]),
        (
            ss.sensitivity(fitted, v0=[2.5e-4, 0.01], progress=False).plot(),
            {"symbol": 2 * len(fitted.inclusion)},
            [quote(f)],
        ),
    ]
    for number, (chart, least, words) in enumerate(cases):
        counts, shown = drawn(chart)
        assert all(counts.get(kind, 0) >= count for kind, count in least.items()), (number, counts)
        assert all(word in shown or plain(word) in shown for word in words), (number, shown)
        assert number > 13 or "80%" in shown or "95% band" in shown


@pytest.mark.slow
@pytest.mark.parametrize("names", [AWKWARD[:8], AWKWARD[::-1][:8]])
@pytest.mark.alternate(0)
def test_with_awkward_names(names):
    check_every_chart(mixed_data(), names)


@pytest.mark.slow
@pytest.mark.long
def test_with_100_000_rows():
    check_every_chart(mixed_data(100_000), [f"column_{letter}" for letter in "xzwfhgry"])


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("rows", [200, 100_000])
def test_survival_curves(rows):
    rng = np.random.default_rng(1)
    people = pd.DataFrame(
        {"t": rng.exponential(size=rows), "e": rng.random(rows) < 0.8, "a.b[1]": ["p", SCRIPT] * (rows // 2)}
    )
    fitted = quick(
        "e ~ . + offset(log(exposure))",
        ss.split_survival(people, "t", "e", breaks=2),
        family="poisson",
        draws=10,
        warmup=10,
    )
    counts, shown = drawn(fitted.plot_survival(people[["a.b[1]"]][:2]))
    assert (counts["line"], counts["area"]) == (2, 2) and SCRIPT in shown and "a.b[1]" in shown


@pytest.mark.slow
@pytest.mark.long
def test_many_levels_dates_and_three_numbers():
    data = mixed_data(12_000).assign(g=np.arange(12_000) % 6000)
    data["day"] = pd.Timestamp("2020") + pd.to_timedelta(900 * data["w"], unit="D")
    fitted = quick(
        "y ~ rnd(g) + rnd(n):sm(z, k=5) + lin(x) * lin(z) * lin(day)",
        data,
        family="poisson",
        draws=10,
        warmup=10,
    )
    counts, shown = drawn(fitted.plot(residuals=True, show_all=True))
    assert "400 of 6,000 levels" in shown and "2021" in shown and shown.count(" at day = ") == 3 and counts["line"] > 25


def test_a_users_line_layers_on_a_panel_and_altair_is_left_alone():
    before = alt.renderers.active, alt.theme.active, alt.data_transformers.active
    data = ss.datasets.didactic()
    fitted = quick("y ~ sm1 + sm2 * f", data)
    truth = alt.Chart(data.assign(truth=ss.datasets.didactic_truth()["fsm1"])).mark_line().encode(x="sm1", y="truth")
    counts, shown = drawn(fitted.plot("sm1") + truth)
    assert counts["line"] == 2 and "effect on y" in shown
    ss.EffectBrowser(fitted).close()
    assert (alt.renderers.active, alt.theme.active, alt.data_transformers.active) == before


def test_a_panel_shows_the_numbers_of_effect():
    fitted = quick("y ~ x + f", mixed_data(), family="binomial", trials="n")
    table = fitted.plot("x", interval=0.5).layer[-1].data
    assert np.allclose(table[["mean", "lower", "upper"]], fitted.effect("x", interval=0.5).to_dataframe())
    assert fitted.plot("x", scale="response").layer[-1].data["mean"].between(0.03, 0.7).all()
    domains = {
        json.dumps(panel["layer"][-1]["encoding"][axis]["scale"]["domain"])
        for axis, panel in zip("yx", fitted.plot("x", "f", common_scale=True).to_dict()["concat"], strict=True)
    }
    assert len(domains) == 1
    with pytest.raises(ss.InputError, match=r"Did you mean 'sm\(x\)'"):
        fitted.plot("sm(xx)")


@pytest.mark.slow
@pytest.mark.parametrize("level", ["two\x0blines", "constructor", "__proto__", "toString", "\ufffe"])
def test_levels_that_mean_something_to_javascript_or_xml_stay_text(level):
    data = mixed_data(90).assign(f=[level, "b", "c"] * 30, h=["u", "v"] * 45).rename(columns={"x": level})
    fitted = quick(f"y ~ f * h + lin({quote(level)})", data)
    counts, shown = drawn(fitted.plot("h", "f") | fitted.plot_variables() | fitted.plot_inclusion())
    assert counts["symbol"] == 6 and shown.count(legible(level).rstrip("\u200b")) >= 3


@pytest.mark.slow
def test_the_chart_of_variables_keeps_its_layout_beside_another():
    def places(chart):
        root = ElementTree.fromstring(vl_convert.vegalite_to_svg(chart.to_dict()))
        marks = [group for group in root.iter(f"{SVG}g") if "mark-text role-mark" in group.get("class", "")]
        return {(each.text, each.get("transform")) for group in marks for each in group}

    chart = quick("y ~ x + f", mixed_data(90)).plot_variables()
    assert len(places(chart)) > 10 and places(chart | chart) == places(chart)


@pytest.mark.slow
def test_panels_are_sorted_greyed_and_named_as_the_user_likes():
    data = ss.datasets.didactic()
    fitted = fit("y ~ noise2 + lin3 + sm1 + f + noise3 + noise4", data)
    panels = fitted.plot(width=180, height=120, labels={"sm1": "Dose (mg)", "y": "Yield"}, show_all=True).concat
    assert [panel.title.text for panel in panels[:2]] == ["f", "Dose (mg)"]
    assert all((panel.width, panel.height) == (180, 120) for panel in panels)
    greyed = {panel.title.text for panel in panels if BLUE not in json.dumps(panel.to_dict())}
    assert {"noise2", "noise3", "noise4"} <= greyed and not greyed & {"f", "Dose (mg)"}
    assert all(words in drawn(panels[1])[1] for words in ["effect on Yield", "80% band", "Curved"])
    with pytest.raises(ss.InputError, match="Did you mean 'sm1'"):
        fitted.plot(labels={"sm11": "Dose"})


@pytest.mark.slow
def test_a_factors_panel_shows_its_contrasts_and_every_label():
    makers = [f"The very long name of car maker number {k}" for k in range(32)]
    fitted = quick("y ~ f + maker", mixed_data(320).assign(maker=makers * 10))
    assert np.allclose(fitted.plot("f").layer[-1].data[["mean", "lower", "upper"]][1:], fitted.contrasts("f"))
    shown = drawn(fitted.plot("maker"))[1]
    assert "…" not in shown and all(maker in shown for maker in makers)


def test_a_surface_leaves_the_hole_in_a_ring_blank():
    angle = np.random.default_rng(1).uniform(0, 2 * np.pi, 300)
    ring = {"a": np.cos(angle), "b": np.sin(angle), "y": np.sin(2 * angle)}
    cells = quick("y ~ srf(a, b, k=4)", ring).plot().layer[0].data
    assert len(cells) > 100 and np.hypot(cells["x"], cells["y"]).min() > 0.7


@pytest.mark.slow
def test_every_chart_carries_a_picture_also_after_layering():
    fitted = quick("y ~ x + f", mixed_data())
    mine = alt.Chart(mixed_data()).mark_point().encode(x="x", y="z")
    charts = [fitted.plot(), fitted.plot("x") + mine, fitted.plot("x").properties(title="t") & mine, ss.picture(mine)]
    charts += [getattr(fitted, f"plot_{name}")() for name in ("variables", "inclusion", "models", "trace", "residuals")]
    for chart in charts:
        forms = chart._repr_mimebundle_()[0]
        assert base64.b64decode(forms["image/png"]).startswith(b"\x89PNG") and "text/html" not in forms
    assert "image/png" not in mine._repr_mimebundle_()
