import numpy as np

from heartrelay import Recording
from heartrelay_client.data.interquartile import interquartile_cleaned


def cleaned(heart_rate, speed=None):
    speed = np.full(len(heart_rate), 3.0) if speed is None else speed
    return interquartile_cleaned(Recording.from_arrays(heart_rate_bpm=heart_rate, speed_mps=speed))


def test_an_outlier_is_interpolated_and_marked_and_the_rest_stay_as_measured():
    series = cleaned([140, 142, 220, 146, 144, 141, 143, 145])
    assert series.heart_rate_bpm.tolist() == [140, 142, 144, 146, 144, 141, 143, 145]
    assert np.flatnonzero(series.interpolated).tolist() == [2]


def test_a_long_gap_stays_a_gap():
    series = cleaned([140, 141, *[np.nan] * 30, 142, 143])
    assert np.isnan(series.heart_rate_bpm[2:32]).all()


def test_a_treadmills_one_change_of_speed_is_no_outlier():
    speed = [3.0] * 18 + [4.0] * 2
    assert cleaned(np.arange(140, 160), speed).speed_mps.tolist() == speed


def test_a_slower_sensor_has_no_gaps_to_fill():
    heart_rate = np.full(40, np.nan)
    heart_rate[::5] = np.arange(140, 148)
    assert not cleaned(heart_rate).interpolated.any()
