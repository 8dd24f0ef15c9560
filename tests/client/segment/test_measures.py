import numpy as np
import pytest

from heartrelay_client.segment.joining import join_efforts
from heartrelay_client.segment.terrain import height_gained, without_spikes
from heartrelay_client.segment.timing import seconds_held
from heartrelay_client.segment.zones import Zones


def held(times):
    return seconds_held(np.array(times, dtype=float), np.ones(len(times), dtype=bool)).tolist()


def test_a_reading_holds_until_the_next_but_not_through_a_pause():
    assert held([0, 1, 2, 8, 9, 10, 610, 611, 612]) == [1, 1, 6, 1, 1, 1, 1, 1, 1]


def test_slow_sampling_is_no_pause():
    times = [*range(100), *range(100, 1300, 60)]
    assert held(times) == [1] * 100 + [60] * 20


def test_repeated_and_backward_times_count_once():
    assert held([0, 2, 1, 2, 3]) == [1, 0.5, 1, 0.5, 1]


def test_zones_start_at_70_80_and_90_percent():
    zones = Zones.for_run(np.array([150.0]), 200)
    names = [zones.name(bpm) for bpm in (139.9, 140, 159.9, 160, 179.9, 180, 210)]
    assert names == ["recovery", "aerobic", "aerobic", "anaerobic", "anaerobic", "peak", "peak"]


def test_the_assumed_maximum_rises_for_a_held_effort_and_not_for_a_spike():
    easy = np.full(300, 130.0)
    easy[100:103] = 225
    assert Zones.for_run(easy, None).max_hr_bpm == 190
    assert Zones.for_run(np.append(easy, np.full(60, 201.0)), None).max_hr_bpm == 201


def test_hills_count_in_full_and_jitter_not_at_all():
    hills = np.interp(np.arange(3000), [0, 1000, 1500, 2999], [100, 150, 120, 140])
    jitter = np.random.default_rng(0).normal(0, 0.4, 3000)
    gained = height_gained(hills + jitter)
    assert gained[gained > 0].sum() == pytest.approx(70, abs=2.5)
    assert gained[gained < 0].sum() == pytest.approx(-30, abs=2.5)
    assert not height_gained(100 + jitter).any()


def test_a_gps_spike_is_dropped_and_a_cyclist_is_not():
    assert np.isnan(without_spikes(np.array([3.0, 3.1, 40.0, 0.0]))).tolist() == [0, 0, 1, 0]
    assert np.isfinite(without_spikes(np.array([9.0, 10.0, 18.0]))).all()


def test_joining_drops_a_wander_and_a_transition_but_keeps_a_change_of_spread():
    swings = np.tile([150.0, 190.0], 300)
    heart_rate = np.concatenate([np.repeat([120.0, 122, 150, 170], [600, 600, 60, 600]), swings])
    assert join_efforts(heart_rate, [600, 1200, 1260, 1860], 5, 1.0) == [1200, 1860]
