import re
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.read_samples import START, gpx, tcx


def without(tag, data):
    return re.sub(rb"<%b>.*?</%b>" % (tag, tag), b"", data)


@pytest.mark.parametrize(
    ("removed", "source"),
    [([], "device"), ([b"x:Speed"], "distance"), ([b"x:Speed", b"DistanceMeters"], "positions")],
)
def test_speed_comes_from_the_device_else_distance_else_positions(read, run, removed, source):
    data = tcx(run)
    for tag in removed:
        data = without(tag, data)
    found = read(data)
    assert found.speed_from == source
    assert_allclose(found.speed_mps[1:], run.speed_mps[1:], atol=1e-3)
    assert_allclose(found.distance_m, run.distance_m, atol=1e-2)


@pytest.mark.parametrize("write", [tcx, gpx])
def test_a_run_is_read_whole_and_its_positions_are_gone(read, run, write):
    found = read(write(run))
    assert (found.sport, found.start, found.dropped) == ("running", START, ("positions",))
    assert_array_equal(found.heart_rate_bpm, run.heart_rate_bpm)
    assert_array_equal(found.altitude_m, run.altitude_m)
    assert found.auxiliary == {}


def test_each_activity_is_a_recording(read_all, run):
    later = replace(run, start=START + timedelta(days=2))
    assert [each.start for each in read_all(tcx(run, later))] == [START, later.start]


def test_a_dropout_leaves_later_readings_at_their_times(read, run):
    lines = tcx(run).split(b"\n")
    lines[14] = without(b"HeartRateBpm", lines[14])
    lines[15] = re.sub(rb"<Value>\d+", b"<Value>0", lines[15])
    expected = run.heart_rate_bpm.copy()
    expected[10:12] = np.nan
    assert_array_equal(read(b"\n".join(lines)).heart_rate_bpm, expected)


def test_a_route_without_times_keeps_its_distance_and_altitude(read, run):
    found = read(without(b"time", gpx(run, heart_rate=False)))
    assert not found.timed
    assert np.isnan(found.speed_mps).all()
    assert_allclose(found.distance_m, run.distance_m, atol=1e-2)
    assert_array_equal(found.altitude_m, run.altitude_m)


def test_a_truncated_file_keeps_its_whole_points(read, run):
    found = read(b"\n".join(gpx(run).split(b"\n")[:54])[:-30])
    assert_array_equal(found.heart_rate_bpm, run.heart_rate_bpm[:50])
    assert "truncated" in found.warnings[0]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: b"\xef\xbb\xbf" + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: (" " * 10 + text).encode(),
        lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        lambda text: text.replace("x:", "ns3:").replace(":x=", ":ns3=").encode(),
    ],
)
def test_encodings_and_prefixes_make_no_difference(read, run, save):
    text = gpx(run).decode().replace("<trk>", "<trk><name>Fünf</name>")
    found = read(save(text))
    assert_array_equal(found.heart_rate_bpm, run.heart_rate_bpm)
    assert found.warnings == ()
