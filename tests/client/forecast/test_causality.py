from dataclasses import replace

import numpy as np
import pytest

import heartrelay
from heartrelay_client.recordings.recording import Recording
from heartrelay_client.recordings.series import Series
from tests.client.forecast.runs import bands, model_of, ragged_run

KINDS = ("running", "arx")


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("horizon", [1, 7, 60, 300])
@pytest.mark.parametrize("seed", range(3))
def test_later_readings_cannot_change_an_earlier_forecast(kind, horizon, seed):
    run, other = ragged_run(seed, 1500), ragged_run(seed + 50, 1500)
    seconds = np.floor(run.elapsed_s + 0.5)
    before = heartrelay.predict(model_of(kind), run, horizon=horizon)
    moment = before.elapsed_s[len(before.elapsed_s) // 2]
    changed = replace(
        run,
        heart_rate_bpm=np.where(
            seconds > moment - horizon, other.heart_rate_bpm, run.heart_rate_bpm
        ),
        speed_mps=np.where(seconds > moment, other.speed_mps, run.speed_mps),
        altitude_m=np.where(seconds > moment, other.altitude_m, run.altitude_m),
    )
    after = heartrelay.predict(model_of(kind), changed, horizon=horizon)
    early = (before.elapsed_s <= moment).sum()
    np.testing.assert_allclose(bands(after)[:early], bands(before)[:early], rtol=0, atol=1e-9)
    assert not np.allclose(bands(after)[early:][:20], bands(before)[early:][:20])


def test_later_sampling_cannot_unmake_an_earlier_pause():
    early = [*range(20), *range(60, 80)]
    short = Series.of(Recording.from_arrays(elapsed_s=early))
    long = Series.of(Recording.from_arrays(elapsed_s=[*early, *range(80, 9000, 60)]))
    assert long.elapsed_s[: len(short)].tolist() == short.elapsed_s.tolist() == early


def test_a_device_that_reports_once_a_minute_has_not_paused():
    series = Series.of(Recording.from_arrays(elapsed_s=[0, 60, 120, 180, 1000, 1060]))
    assert series.elapsed_s[series.since_pause_s == 0].tolist() == [0, 1000]


@pytest.mark.parametrize("kind", KINDS)
def test_a_plan_reads_no_heart_rate_even_where_times_repeat(kind):
    run = ragged_run(0, steps=(0, 1, 1))
    blind = replace(run, heart_rate_bpm=np.full(len(run.elapsed_s), np.nan))
    plans = [heartrelay.predict(model_of(kind), each, plan=True) for each in (run, blind)]
    np.testing.assert_array_equal(*map(bands, plans))
