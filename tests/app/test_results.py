"""Every result becomes a data frame, prints as a table and shows in Jupyter."""

import pickle
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import heartrelay
from heartrelay_shared.basics.tabular import Tabular

OWN_TAGS = {"div", "p", "table", "thead", "tbody", "tr", "th", "td"}
HOSTILE = "<img src=x onerror=alert(1)> $x$ &amp;"


@pytest.fixture(scope="module")
def results(small_fleet, tmp_path_factory):
    run, study = small_fleet / "synthetic-01/run-01.csv", tmp_path_factory.mktemp("study")
    recordings = [replace(each, source=HOSTILE) for each in heartrelay.read(run)]
    heartrelay.init_study(study, address="localhost:7443", title=HOSTILE)
    heartrelay.invite(study, "ana", out=study / "ana.invite")
    table = [{"person": n % 8, "arm": [HOSTILE, "b"][n % 2], "y": n % 5 + n % 8} for n in range(40)]
    runs = heartrelay.SyntheticFleet(runs=12, minutes=8).recordings(0)
    pacing = heartrelay.pace("running", run, target=150)
    found = [
        recordings[0],
        pacing,
        pacing.splits,
        heartrelay.analyze(table, "y ~ arm + (1 | person)"),
        heartrelay.clean(run),
        heartrelay.evaluate(small_fleet, repeats=1, draws=20, max_lags=0),
        heartrelay.inspect(recordings[0]),
        replace(heartrelay.load_model("running"), card={"who": HOSTILE}),
        heartrelay.measures({HOSTILE: runs[:2]}, names=["bpm_at_3mps", "bpm_at_200w"]),
        heartrelay.noise(np.sin(np.arange(60)), noise="iid", sweeps=20),
        heartrelay.predict("running", run, horizon=60),
        heartrelay.repair(800 + np.random.default_rng(0).normal(0, 4, 300).cumsum()),
        heartrelay.segment(run, changes=2),
        heartrelay.simulate({HOSTILE: [], "a": runs[:3], "b": runs[3:6]}, clean="iqr"),
        heartrelay.study_status(study),
        heartrelay.trend(heartrelay.personalize("running", runs)),
    ]
    return {type(result).__name__: result for result in found}


TABULAR = [
    name
    for name in heartrelay.__all__
    if isinstance(kind := getattr(heartrelay, name), type) and issubclass(kind, Tabular)
]
WITH_USERS_TEXT = "Analysis", "Inspection", "Model", "Recording", "Result", "Rows", "StudyStatus"


@pytest.mark.parametrize("name", TABULAR)
def test_a_result_is_the_same_table_in_both_libraries(results, name):
    columns, frames = (
        results[name].to_dict(),
        (results[name].to_pandas(), results[name].to_polars()),
    )
    for frame in frames:
        assert list(frame.columns) == list(columns) and len(frame) > 0
        for title, column in columns.items():
            if isinstance(column[0], float):
                np.testing.assert_array_equal(frame[title].to_numpy(), np.array(column, float))


@pytest.mark.parametrize("name", TABULAR)
def test_a_result_shows_briefly_and_users_text_stays_text(results, name):
    summary = results[name].summary()
    assert repr(summary) == str(summary) and 2 < len(summary.splitlines()) < 70
    page = ElementTree.fromstring(results[name]._repr_html_())
    assert {each.tag for each in page.iter()} <= OWN_TAGS
    assert page.find("table") is not None and "mathjax_ignore" in page.get("class")
    assert (HOSTILE in "".join(page.itertext())) == (name in WITH_USERS_TEXT)
    assert pickle.loads(pickle.dumps(results[name])).summary() == summary


def test_the_tables_inside_results_are_frames_too(results):
    analysis, measures = results["Analysis"], results["Rows"]
    for rows in (
        analysis.effects,
        analysis.means,
        analysis.variances,
        results["Result"].population(),
    ):
        assert rows.to_polars().to_dicts() == rows and len(rows.to_pandas()) == len(rows)
    assert analysis.correlations.to_pandas().empty
    assert measures.to_pandas()["bpm_at_200w"].dtype == float
    assert measures.to_polars()["bpm_at_200w"].null_count() == 2


def test_a_columns_numbers_line_up_and_none_is_rounded_away():
    rows = heartrelay.Rows({"bpm": x, "tiny": x * 1e-12, "s": 86_400.0} for x in (151.0, 99.26))
    assert [line.split() for line in rows.summary().splitlines()[1:3]] == [
        ["151.0", "1.51e-10", "86400"],
        ["99.3", "9.93e-11", "86400"],
    ]


def test_a_frame_is_a_copy(results):
    frame = results["Forecast"].to_pandas()
    frame.loc[0, "predicted_bpm"] = -1
    assert results["Forecast"].predicted_bpm[0] > 0


def test_a_model_names_its_coefficients(small_fleet):
    model = heartrelay.simulate(small_fleet, p=1, q=0, clean="iqr", method="relay").model
    assert list(model.coefficients) == list(model.specification.regressions[0].coefficients)
    assert list(model.coefficients.values()) == model.posterior.mean.tolist()
    table, fit = model.to_pandas(), model.posterior
    errors = np.sqrt(np.diag(np.linalg.inv(fit.precision)) * fit.rate / fit.shape)
    np.testing.assert_allclose(table["upper"] - table["estimate"], 1.96 * errors, rtol=0.01)
    assert all(term in model.summary() for term in model.coefficients)


def test_recordings_of_several_time_zones_make_one_frame(real_data):
    found = heartrelay.inspect(real_data / "formats/polar")
    assert len(found.to_polars()) == len(found.to_pandas()) == len(found.recordings)
