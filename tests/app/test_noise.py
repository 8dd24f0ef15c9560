import numpy as np
import pytest

import heartrelay
from examples import logistic
from heartrelay.reports.plots.noise import plot_noise, plot_noise_over_time
from heartrelay.reports.tables import write_csv
from heartrelay_client.noise.heart_ode import HeartOde
from heartrelay_client.noise.kernels import BandedCholesky, rbf

QUICK = {"chains": 2, "sweeps": 1000}
RUNNER = {"steady_bpm": 145.0, "bpm_per_mps": 18.0, "response_s": 35.0, "drift_bpm": 12.0}
VALUES = np.random.default_rng(0).normal(size=50)


def width(fit, name):
    return fit.parameters[name].upper - fit.parameters[name].lower


def covers(fit, truth):
    return all(fit.parameters[k].lower < x < fit.parameters[k].upper for k, x in truth.items())


@pytest.fixture
def run(tmp_path):
    """Intervals, in which the sensor reads 25 bpm high from 1,000 to 1,100 s."""
    times = np.arange(1800.0)
    speed = np.where(times // 200 % 2, 4.0, 2.5)
    ode = HeartOde.of(times, speed, np.full(1800, np.nan))
    bpm = ode(times, **RUNNER, drift_s=1000.0, start_bpm=90.0) + 25 * (times // 100 == 10)
    bpm += logistic.autoregressive(1800, 0.9, 1.5, np.random.default_rng(0))
    write_csv(tmp_path / "run.csv", {"elapsed_s": times, "heart_rate_bpm": bpm, "speed_mps": speed})
    return tmp_path / "run.csv"


def test_a_run_gives_the_runners_parameters_and_the_misfit(cli, run, tmp_path):
    files = "--out", tmp_path / "fit.csv", "--plot", tmp_path / "fit.png"
    found = cli("noise", run, "--sweeps", 600, "--json", *files).json()
    for name in ("steady_bpm", "bpm_per_mps", "response_s"):
        assert found["parameters"][name]["median"] == pytest.approx(RUNNER[name], rel=0.1)
    (misfit,) = found["misfits"]
    assert (misfit["start_s"], misfit["end_s"]) == pytest.approx((1000, 1100), abs=35)
    table = np.genfromtxt(tmp_path / "fit.csv", delimiter=",", names=True)
    assert 950 < table["elapsed_s"][table["sd"].argmax()] < 1150
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_short_chains_bring_a_warning(cli, run):
    outcome = cli("noise", run, "--noise", "laplacian", "--sweeps", 20)
    assert "have not mixed" in outcome.stderr
    assert "95% interval" in outcome.stdout and "above it" in outcome.stdout


def test_changepoints_count_the_files_rows_whatever_the_unit(cli, tmp_path):
    residuals = np.random.default_rng(0).normal(0, np.repeat([1e-4, 2e-3, 1e-4], 100))
    residuals[20:50] = np.nan
    write_csv(tmp_path / "r.csv", {"elapsed_s": 60 * np.arange(300.0), "residual": residuals})
    arguments = "noise", tmp_path / "r.csv", "--noise", "blocks", "--sweeps", 400
    found = cli(*arguments, "--json").json()
    assert found["changepoints"] == pytest.approx([100, 200], abs=2)
    assert "values missing, and so left out: 30" in found["warnings"]
    assert found["changepoints_s"] == [60 * row for row in found["changepoints"]]
    assert f"{found['changepoints_s'][0]:.0f}" in cli(*arguments).stdout


def test_even_noise_is_one_block():
    values = logistic.autoregressive(400, 0.6, 2, np.random.default_rng(0))
    assert heartrelay.noise(values, noise="blocks", **QUICK).changepoints == []


def test_the_five_regimes_are_found():
    fit = logistic.fitted(*logistic.five_regimes(np.random.default_rng(0)), noise="blocks", **QUICK)
    misses = np.abs(np.subtract.outer(fit.changepoints, [100, 200, 300, 400]))
    assert misses.min(axis=0).max() <= 3  # each boundary is found
    assert misses.min(axis=1).max() <= 6  # and there is none elsewhere
    assert fit.profile.sd[50::100] == pytest.approx([3, 3, 3, 30, 3], rel=0.35)
    assert fit.profile.lag1_correlation[50::100] == pytest.approx([0, 0.85, 0, 0, 0], abs=0.15)
    assert covers(fit, logistic.TRUTH)
    assert len(plot_noise(fit).axes[1].lines) == 1 + len(fit.changepoints)


@pytest.mark.parametrize(
    ("series", "noise", "ratios"),
    [(logistic.correlated, "laplacian", (2, 6)), (logistic.multiplicative, "varying", (0.1, 0.4))],
)
def test_intervals_widen_or_narrow_as_in_the_paper(series, noise, ratios):
    data = series(np.random.default_rng(0))
    suited, plain = (logistic.fitted(*data, noise=kind, **QUICK) for kind in (noise, "iid"))
    assert covers(suited, logistic.TRUTH)
    assert ratios[0] < width(suited, "rate") / width(plain, "rate") < ratios[1]


def test_smooth_kernels_recover_a_length():
    times = np.arange(600) / 2
    values = BandedCholesky.of(rbf, times, 1.2, 3).times(np.random.default_rng(0).normal(size=600))
    found = heartrelay.noise(values, elapsed_s=times, noise="rbf").noise_parameters
    assert (found["sd"].median, found["length_s"].median) == pytest.approx((3, 1.2), rel=0.15)
    rough = logistic.autoregressive(600, 0.7, 3, np.random.default_rng(0))
    found = heartrelay.noise(rough, noise="matern", smoothness=0.5).noise_parameters
    assert found["lag1_correlation"].median == pytest.approx(0.7, abs=0.06)


def test_close_points_that_differ_are_not_taken_for_huge_smooth_noise():
    times = np.append(np.arange(20) * 1e-6, 1 + np.arange(30))
    found = heartrelay.noise(VALUES, elapsed_s=times, noise="rbf").noise_parameters
    assert found["sd"].median == pytest.approx(VALUES.std(), rel=0.1)


def test_a_seed_repeats():
    first, again, other = (
        heartrelay.noise(VALUES, noise="laplacian", sweeps=100, seed=seed).noise_parameters
        for seed in (1, 1, 2)
    )
    assert first == again != other


def test_the_quick_picture_breaks_at_a_pause():
    times = np.append(np.arange(25.0), 1000 + np.arange(25.0))
    (line,) = plot_noise_over_time(times, VALUES).axes[0].lines
    assert np.flatnonzero(np.isnan(line.get_ydata())).tolist() == [25]


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (VALUES[:5], {}, "5 usable values"),
        (np.ones(50), {}, "no noise"),
        (VALUES * 1e200, {}, "rescale"),
        (VALUES, {"elapsed_s": [1, 2]}, "50 values but 2 times"),
        (VALUES, {"noise": "pink"}, "must be one of"),
        (VALUES, {"noise": "iid", "timescale_s": 5}, "belongs to varying"),
        (VALUES, {"timescale_s": np.nan}, "above 0"),
        (VALUES, {"parameters": {"a": 1}}, "none was given"),
        (VALUES, {"signal": lambda t: t[:3]}, "must return 50 values"),
        (VALUES, {"signal": lambda t, a: t * np.nan, "parameters": {"a": 1}}, "not finite"),
    ],
)
def test_bad_input_names_its_cause(values, options, cause):
    with pytest.raises(heartrelay.InputError, match=cause):
        heartrelay.noise(values, **options)


def test_a_recording_without_speed_is_refused(cli, tmp_path):
    write_csv(tmp_path / "day.csv", {"elapsed_s": np.arange(50), "heart_rate_bpm": 70 + VALUES})
    outcome = cli("noise", tmp_path / "day.csv")
    assert outcome.code == 1 and "day.csv: has no running speeds" in outcome.stderr
