"""predict, personalize and pace."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import heartrelay
from heartrelay_client.recordings.recording import Recording

HILL = Recording.from_arrays(distance_m=[0, 2000, 3000, 4000, 6000], altitude_m=[0, 0, 40, 0, 0])


@pytest.fixture(scope="module")
def home(small_fleet, tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecasting")
    shutil.copytree(small_fleet / "synthetic-01", folder / "runs")
    for kind in ("response", "arx"):
        model = heartrelay.simulate(small_fleet, model=kind, clean="iqr", rounds=8).model
        model.save(folder / f"{kind}.json")
    heartrelay.personalize(folder / "response.json", folder / "runs").save(folder / "me.json")
    (folder / "plan.csv").write_text("elapsed_s,speed_mps\n0,3\n300,3.5\n600,3.5\n")
    (folder / "pulse.csv").write_text("elapsed_s,heart_rate_bpm\n0,100\n1,101\n2,103\n")
    (folder / "route.csv").write_text("distance_km,altitude_m\n0,0\n2,0\n3,40\n4,0\n")
    return folder


@pytest.fixture(autouse=True)
def at_home(home, monkeypatch):
    monkeypatch.chdir(home)


def test_predict_writes_a_row_a_second_and_a_picture(cli, tmp_path):
    out, plot = tmp_path / "forecast.csv", tmp_path / "forecast.png"
    outcome = cli(
        "predict", "me.json", "runs/run-01.csv", "--horizon", 60, "--out", out, "--plot", plot
    )
    assert "inside the band" in outcome.stdout
    table = np.genfromtxt(out, delimiter=",", names=True)
    assert table.dtype.names == (
        "elapsed_s",
        "heart_rate_bpm",
        "predicted_bpm",
        "lower_bpm",
        "upper_bpm",
    )
    assert np.median(np.diff(table["elapsed_s"])) == 1
    assert (table["lower_bpm"] < table["predicted_bpm"]).all()
    assert (table["predicted_bpm"] < table["upper_bpm"]).all()
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_plan_needs_only_a_few_times_and_speeds(cli):
    forecast = cli("predict", "me.json", "plan.csv", "--plan", "--json").json()
    assert forecast["elapsed_s"] == list(range(601))
    assert forecast["predicted_bpm"][400] > forecast["predicted_bpm"][299] + 3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("predict me.json plan.csv", "either a horizon"),
        ("predict me.json plan.csv --horizon 0", "horizon must be"),
        ("predict me.json plan.csv --horizon 60", "has no heart rate"),
        ("predict me.json pulse.csv --plan", "has no speed"),
        ("predict me.json plan.csv --plan --out plan.csv", "also an input"),
        ("predict plan.csv plan.csv --plan", "plan.csv"),
        ("personalize response.json pulse.csv --out new.json", "found no run"),
        ("personalize response.json runs --out response.json", "also an input"),
        ("pace me.json route.csv --target 400", "target must be"),
        ("pace me.json route.csv --target 150 --split 0", "split must be"),
        ("pace me.json pulse.csv --target 150", "has no distance"),
        ("pace arx.json route.csv --target 150", "--model response"),
    ],
)
def test_bad_input_is_named(cli, line, cause):
    outcome = cli(*line.split())
    assert outcome.code == 1
    assert cause in outcome.stderr


@pytest.mark.parametrize("kind", ["response", "arx"])
def test_a_personal_model_takes_a_new_run_without_the_old_files(cli, home, tmp_path, kind):
    old, me = shutil.copytree(home / "runs", tmp_path / "old"), tmp_path / "me.json"
    *earlier, latest = sorted(old.iterdir())
    latest.unlink()
    outcome = cli("personalize", f"{kind}.json", old, "--out", me, "--json")
    assert outcome.json() == {"runs": len(earlier)}
    shutil.rmtree(old)
    for _ in range(2):  # the second time, it has the run already
        outcome = cli("personalize", me, f"runs/{latest.name}", "--out", me, "--json")
        assert outcome.json() == {"runs": len(earlier) + 1}
    at_once = heartrelay.personalize(f"{kind}.json", "runs")
    for stepwise, whole in zip(
        heartrelay.load_model(me).posteriors, at_once.posteriors, strict=True
    ):
        np.testing.assert_allclose(stepwise.mean, whole.mean, rtol=1e-6, atol=1e-6)
        assert stepwise.rate == pytest.approx(whole.rate)


def test_paced_speeds_hold_the_target_and_ease_uphill():
    pacing = heartrelay.pace("me.json", HILL, target=150)
    splits = pacing.splits
    assert splits.end_m[-1] == 6000
    assert abs(splits.predicted_bpm[splits.elapsed_s > 500] - 150).max() < 3
    up, down = (splits.speed_mps[sign * splits.gradient_percent > 3].mean() for sign in (1, -1))
    assert up < splits.speed_mps[splits.gradient_percent == 0].mean() < down
    assert splits.speed_mps[0] < 1.15 * splits.speed_mps[6]
    assert (heartrelay.pace("me.json", HILL, target=160).splits.speed_mps > splits.speed_mps).all()


def test_pace_warns_outside_the_speeds_seen_and_gives_no_medical_advice(cli, tmp_path):
    outcome = cli("pace", "me.json", "route.csv", "--target", 225, "--plot", tmp_path / "pace.svg")
    assert "outside the speeds seen" in outcome.stderr
    assert "not medical advice" in outcome.stdout
    outcome = cli("pace", "response.json", "plan.csv", "--target", 150, "--json")
    assert "not medical advice" in json.loads(outcome.stdout)["disclaimer"]
    assert "none of your runs" in outcome.stderr
    assert "taken to be level" in outcome.stderr


def test_the_speeds_seen_leave_out_the_start():
    seconds = np.arange(1800)
    speeds = 2.6 + 0.2 * np.sin(seconds / 90)
    run = Recording.from_arrays(heart_rate_bpm=50 * speeds, speed_mps=speeds)
    personal = heartrelay.personalize("response.json", run)
    of_format_1 = replace(personal, history=replace(personal.history, notes=()))
    for model in (personal, of_format_1):
        seen = heartrelay.pace(model, HILL, target=130).speeds_seen_mps
        assert seen == pytest.approx((2.38, 2.82), abs=0.08)
