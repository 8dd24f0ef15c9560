import numpy as np
from scipy import stats

from heartrelay_client.data.interquartile import interquartile_cleaned
from heartrelay_client.forecast.arx.batch import STARTING_BPM, Arx
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from heartrelay_shared.inference.nig import NIG

MEAN = np.array([6.0, 0.7, 0.22, 1.5, 0.5])
POSTERIOR = NIG.from_precision(MEAN, np.diag([1e3, 1e8, 1e8, 1e4, 1e4]), 40.0, 60.0)
RANDOM = np.random.default_rng(0)
BPM, SPEED = RANDOM.normal(150, 3, 40), RANDOM.normal(3, 0.3, 40)
SERIES = Series.of(Recording.from_arrays(heart_rate_bpm=BPM, speed_mps=SPEED))


def test_rows_are_in_the_papers_order_and_span_no_pause():
    run = Recording.from_arrays(
        elapsed_s=[0, 1, 2, 3, 60, 61, 62],
        heart_rate_bpm=[100, 101, 102, 103, 110, 111, 112],
        speed_mps=[1, 2, 3, 4, 5, 6, 7],
    )
    (rows,) = Arx(2, 1).rows(Series.of(run))
    assert rows.target.tolist() == [102, 103, 112]
    assert rows.design.tolist() == [[1, 101, 100, 3, 2], [1, 102, 101, 4, 3], [1, 111, 110, 7, 6]]


def test_an_interpolated_reading_is_no_target_and_gives_none_away():
    bpm = 140.0 + np.arange(12)
    bpm[5] = np.nan
    series = interquartile_cleaned(Recording.from_arrays(heart_rate_bpm=bpm, speed_mps=bpm / 50))
    (rows,) = Arx(1, 0).rows(series)
    assert rows.elapsed_s.tolist() == [1, 2, 3, 4, 7, 8, 9, 10, 11]


def test_one_second_ahead_is_student_t():
    centre, half_width = Arx(2, 1).forecast((POSTERIOR,), SERIES, 1)
    row = np.array([1, BPM[9], BPM[8], SPEED[10], SPEED[9]])
    scale = np.sqrt(60 / 40 * (1 + row @ np.linalg.solve(POSTERIOR.precision, row)))
    band = centre[10] - half_width[10], centre[10] + half_width[10]
    np.testing.assert_allclose(band, stats.t.interval(0.95, 80, row @ MEAN, scale))


def test_further_ahead_agrees_with_simulating_the_posterior():
    random, draws = np.random.default_rng(1), 40_000
    sigma = random.gamma(40, 1 / 60, draws) ** -0.5
    beta = MEAN[:, None] + sigma * np.linalg.solve(POSTERIOR.root, random.normal(size=(5, draws)))
    latest, earlier = BPM[10], BPM[9]
    for t in range(11, 31):
        lags = beta[1] * latest + beta[2] * earlier + beta[3] * SPEED[t] + beta[4] * SPEED[t - 1]
        latest, earlier = beta[0] + lags + random.normal(0, sigma), latest
    centre, half_width = (column[30] for column in Arx(2, 1).forecast((POSTERIOR,), SERIES, 20))
    band = centre - half_width, centre + half_width
    np.testing.assert_allclose(band, np.percentile(latest, [2.5, 97.5]), atol=0.15)


def test_a_plan_feeds_the_model_its_own_forecasts():
    path = [STARTING_BPM] * 2
    for t in range(40):
        path.append(MEAN @ [1, path[-1], path[-2], SPEED[t], SPEED[max(t - 1, 0)]])
    np.testing.assert_allclose(Arx(2, 1).forecast((POSTERIOR,), SERIES, None).centre, path[2:])
