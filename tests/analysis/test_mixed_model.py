"""The mixed model against lme4's answers, and against REML on dense matrices."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import heartrelay
from heartrelay_shared.analysis.spec import AnalysisSpec
from heartrelay_shared.inference.mixed_sums import MixedSums, directions
from tests.analysis.tables import made_up, numbers_of


def agrees_with_lme4(analysis, fit):
    assert [e["term"] for e in analysis["effects"]] == [e["term"] for e in fit["effects"]]
    for ours, theirs in zip(analysis["effects"], fit["effects"], strict=True):
        assert abs(ours["estimate"] - theirs["estimate"]) < 0.001 * theirs["standard_error"]
        assert ours["standard_error"] == pytest.approx(theirs["standard_error"], rel=0.001)
        assert ours["df"] == pytest.approx(theirs["df"], rel=0.02)
    variances = [v["vcov"] for v in fit["variances"] if "var2" not in v]
    assert [v["variance"] for v in analysis["variances"]] == pytest.approx(variances, rel=0.002)
    assert analysis["reml_criterion"] == pytest.approx(fit["reml_criterion"], abs=1e-4)
    assert analysis["rounds"] <= 20 and analysis["singular"] == fit["singular"]


@pytest.mark.parametrize("flags", [(), ("--secure",)], ids=["open", "masked"])
@pytest.mark.parametrize("number", range(3))
def test_it_gives_lme4s_answers_on_the_real_runs(real_data, cli, number, flags):
    fit = json.loads((real_data / "mixed/reference.json").read_text())["fits"][number]
    outcome = cli("analyze", real_data / "mixed/fleet", fit["formula"], "--json", *flags)
    agrees_with_lme4(outcome.json(), fit)


def dense_reml(rows):
    """Of bpm ~ x + arm + (1 + x | person): the criterion, and the effects."""
    design = np.array([[1, row["x"], row["arm"] == "b"] for row in rows], float)
    y, who = (np.array([row[name] for row in rows]) for name in ("bpm", "person"))

    def fit(theta):
        random = design[:, :2] @ np.array([[theta[0], 0], theta[1:]])
        covariance = np.eye(len(y)) + (who[:, None] == who) * (random @ random.T)
        weighed = np.linalg.solve(covariance, design)
        beta, freedom = np.linalg.solve(design.T @ weighed, weighed.T @ y), len(y) - 3
        squares = (y - design @ beta) @ np.linalg.solve(covariance, y - design @ beta)
        logs = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(design.T @ weighed)[1]
        return logs + freedom * (1 + np.log(2 * np.pi * squares / freedom)), beta

    return fit(minimize(lambda theta: fit(theta)[0], [1, 0.1, 1], tol=1e-7).x)


@settings(max_examples=15)
@given(st.integers(0, 999), st.sampled_from([0, 0.5, 6, 300]), st.sampled_from([0, 2]))
def test_it_reaches_the_dense_optimum_for_any_variances_zero_included(seed, level, slope):
    rows = made_up(seed, 10, (level, slope))
    ours = heartrelay.analyze(rows, "bpm ~ x + arm + (1 + x | person)")
    criterion, effects = dense_reml(rows)
    assert ours.converged and ours.reml_criterion < criterion + 1e-4
    if ours.reml_criterion > criterion - 1e-6:
        assert np.abs(numbers_of(ours)[:, 0] - effects).max() < 0.01 * numbers_of(ours)[:, 1].max()


@given(st.integers(0, 999), st.integers(1, 3))
def test_the_sums_derivatives_are_those_of_their_values(seed, size):
    random = np.random.default_rng(seed)
    rows, root = random.normal(size=(4, 7, size + 3)), random.normal(size=(size, size))
    grams, covariance = rows.mT @ rows, root @ root.T + np.eye(size)
    sums = MixedSums.from_vector(MixedSums.of(grams, covariance).as_vector(), size, 3)
    for place, unit in enumerate(1e-5 * directions(size)):
        up, down = (vars(MixedSums.of(grams, covariance + step)) for step in (unit, -unit))
        for name, curve in vars(sums).items():
            for value, slope in (("value", curve.first), ("first", curve.second)):
                change = (getattr(up[name], value) - getattr(down[name], value)) / 2e-5
                assert change == pytest.approx(slope[place], rel=1e-4, abs=1e-6)


def test_a_balanced_design_has_the_t_test_of_the_peoples_means():
    from scipy.stats import ttest_ind

    bpm = np.random.default_rng(0).normal(150, 5, (12, 1)) + np.random.default_rng(1).normal(
        size=(12, 4)
    )
    table = {
        "person": np.repeat(range(12), 4),
        "arm": np.repeat(["a", "b"], 24),
        "bpm": bpm.ravel(),
    }
    analysis = heartrelay.analyze(table, "bpm ~ arm + (1 | person)")
    effect, test = analysis.effect("armb"), ttest_ind(bpm[6:].mean(axis=1), bpm[:6].mean(axis=1))
    assert (effect["df"], effect["p"]) == pytest.approx((10, test.pvalue), rel=1e-4)
    assert (effect["lower"], effect["upper"]) == pytest.approx(test.confidence_interval(), rel=1e-4)
    assert [m["estimate"] for m in analysis.means] == pytest.approx(
        [bpm[:6].mean(), bpm[6:].mean()]
    )


def test_what_is_singular_collinear_or_missing_is_stated():
    rows = [row | {"twice": 2 * row["x"]} for row in made_up(spread=(0, 0), seed=2)]
    rows[0]["bpm"] = rows[9]["x"] = None
    analysis = heartrelay.analyze(rows, "bpm ~ x + twice + (1 + x | person)")
    assert analysis.singular and analysis.dropped_terms == ["twice"]
    assert (analysis.dropped_rows, analysis.missing) == (2, {"bpm": 1, "x": 1, "twice": 0})
    assert all(word in " ".join(analysis.notes) for word in ("singular", "twice", "2 of"))


def test_without_a_random_part_it_is_least_squares_and_warns():
    rows = made_up()
    analysis = heartrelay.analyze(rows, "bpm ~ x")
    slope, level = np.polyfit(*([row[name] for row in rows] for name in ("x", "bpm")), 1)
    assert numbers_of(analysis)[:, [0, 2]] == pytest.approx(
        np.c_[[level, slope], [len(rows) - 2] * 2]
    )
    assert "count as independent" in analysis.notes[0]


@pytest.mark.parametrize(
    ("terms", "columns"),
    [
        ("a * x", "(Intercept) aq ar x aq:x ar:x"),
        ("x:a + x", "(Intercept) x x:aq x:ar"),
        ("a:x", "(Intercept) ap:x aq:x ar:x"),
        ("0 + a + b", "ap aq ar bv"),
        ("a * b - 1", "ap aq ar bv aq:bv ar:bv"),
        ("b + a:b", "(Intercept) bv bu:aq bv:aq bu:ar bv:ar"),
        ("(x + log(z)) * b - x:b", "(Intercept) x log(z) bv log(z):bv"),
        ("I(x^2) + `my z` + factor(b)", "(Intercept) I(x^2) `my_z` factor(b)v"),
    ],
)
def test_columns_are_coded_and_named_as_in_r(terms, columns):
    levels = {
        name: list(v)
        for name, v in (("a", "pqr"), ("b", "uv"))
        if name in terms.replace("factor", "")
    }
    spec = AnalysisSpec.of(f"y ~ {terms} + (1 | person)", levels)
    assert [column.name.replace(" ", "_") for column in spec.columns] == columns.split()
    assert AnalysisSpec.from_message(spec.settings().analysis) == spec
    assert {c.name for c in AnalysisSpec.of(str(spec), levels).columns} >= {spec.columns[0].name}


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("bpm", "is no formula"),
        ("bpm ~ x +", "at its end: expected a column"),
        ("bpm ~ x + (1 | arm)", "the one grouping is person"),
        ("bpm ~ x + (x || person)", "uncorrelated"),
        ("bpm ~ exp(x)", "the functions are"),
        ("bpm ~ __import__('os')", "the functions are"),
        ("bpm ~ person", "singles everyone out"),
        ("bpm ~ ages", "did you mean age"),
        ("arm ~ x", "could not convert"),
        ("bpm ~ log(arm)", "is a category"),
        ("age ~ I(age * 2)", "follows exactly"),
        ("age ~ arm + (1 | person)", "never varies within"),
    ],
)
def test_a_formula_that_cannot_be_fitted_is_explained(formula, cause):
    with pytest.raises(heartrelay.HeartrelayError, match=cause):
        heartrelay.analyze(made_up(), formula)


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"xy01+-*:()|^`. ", "person", "I", "log", "2.5"]), max_size=12))
def test_any_text_is_a_sound_formula_or_a_named_fault(tokens):
    try:
        spec = AnalysisSpec.of("y ~ " + " ".join(tokens))
    except heartrelay.InputError as error:
        assert str(error)
    else:
        assert len(AnalysisSpec.of(str(spec)).columns) == len(spec.columns) > 0
