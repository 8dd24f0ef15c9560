from dataclasses import replace

import numpy as np
import pytest

from heartrelay_client.clean.quality import EXTREME_COLUMNS, BeatSummary, quality_variables
from heartrelay_client.recordings.recording import Recording

MINUTES = np.array([30.0, 90.0, 150.0])


def summary(rr_ms, ends=None):
    return BeatSummary.from_beats(MINUTES, rr_ms.cumsum() / 1000 if ends is None else ends, rr_ms)


def test_the_seven_variables_from_actiheart_columns():
    extremes = np.array([[1500.0, 0], [1200, 0], [500, 1992], [750, 1992]])
    auxiliary = dict(zip(EXTREME_COLUMNS, extremes, strict=True)) | {"lost_s": np.array([6.0, 59])}
    recording = replace(Recording.from_arrays(elapsed_s=[0, 60]), auxiliary=auxiliary)
    variables = BeatSummary.of(recording).seven_variables(np.array([60.0, 60.0]))
    assert variables[0] == pytest.approx(
        [20 / 100, 10 / 110, 60 / 180, 20 / 140, 0.5, 30 / 130, 0.1]
    )
    assert variables[1, [0, 1, 4, 5]].tolist() == [1, 1, 1, 1]


def test_extremes_come_from_the_sixteen_beats_around_each_time():
    rr_ms = np.random.default_rng(0).uniform(600, 1200, 220)
    ends = rr_ms.cumsum() / 1000
    for time, extremes in zip(MINUTES, summary(rr_ms).extremes_ms.T, strict=True):
        near = sorted([*rr_ms[ends < time][-8:], *rr_ms[ends >= time][:8]])
        assert extremes.tolist() == [near[-1], near[-2], near[0], near[1]]


def test_time_is_lost_in_intervals_out_of_range_and_in_gaps():
    rr_ms = np.array([1000.0] * 70 + [6000.0] + [1000.0] * 92)
    ends = rr_ms.cumsum() / 1000
    ends[-30:] += 12
    assert summary(rr_ms, ends).lost_share == pytest.approx([0, 0.1, 0.2])


def test_stamps_rounded_to_the_second_lose_no_time():
    rr_ms = np.random.default_rng(0).uniform(600, 1200, 220)
    assert not summary(rr_ms, np.floor(rr_ms.cumsum() / 1000)).lost_share.any()


def test_a_time_that_the_beats_do_not_reach_is_all_lost():
    beats = summary(np.full(60, 1000.0))
    assert beats.seven_variables(np.full(3, 60.0))[[0, 2]].tolist() == [[0] * 7, [1] * 7]


def test_without_beats_each_sign_of_trouble_has_its_variable():
    times, bpm, confidence = np.arange(400.0), 140 + np.arange(400.0) // 3 % 2, np.ones(400)
    bpm[50:60:2] += 8
    bpm[100:200] = 145
    times[250:] += 30
    bridged = bpm.copy()
    bpm[300] += 40
    confidence[350] = 0
    readings = Recording.from_arrays(elapsed_s=times, heart_rate_bpm=bpm, confidence=confidence)
    rough, *others = quality_variables(readings, bridged).argmax(axis=0)
    assert 50 <= rough < 60
    assert others == [199, 249, 300, 350]
