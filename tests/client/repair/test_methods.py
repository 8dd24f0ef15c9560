import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import periodogram

from benchmarks.repair_signals import deleted, fractal
from heartrelay_client.repair.exponent import exponent, spectrum
from heartrelay_client.repair.methods import Holes, fill
from heartrelay_client.repair.nearest import nearest

_ = np.nan


def filled(values, start, length, total, method, seed=0):
    holes = Holes(np.array([start]), np.array([length]), np.array([total], dtype=float))
    return fill(np.array(values, dtype=float), holes, method, np.random.default_rng(seed))


def with_templates(hole, *templates):
    """The hole comes first, and gaps keep windows from spanning two templates."""
    return [value for part in (hole, *templates) for value in (*part, _)]


# Each template is an exact match for one method, at the hole's scale or at a multiple of it,
# and is spoilt just beyond that method's reach. The wider ones are slightly off near the centre.
INTERVALS = with_templates(
    [70, 50, 30, _, 40, 60, 80],
    [10, 10, 30, 31, 40, 10, 10],
    [10, 50, 29, 32, 40, 60, 10],
    [70, 50, 28, 33, 40, 60, 80],
)
EVENTS = with_templates(
    [70, 50, 30, _, _, 40, 60, 80],
    [10, 10, 30, 101, 202, 40, 10, 10],
    [10, 50, 26, 75, 225, 40, 60, 10],
    [70, 50, 25, 60, 241, 40, 60, 80],
)


@pytest.mark.parametrize(("method", "expected"), [("N0", 70), ("N1", 31), ("N2", 32), ("N3", 33)])
def test_an_interval_is_copied_from_the_best_match(method, expected):
    assert filled(INTERVALS, 3, 1, _, method)[3] == expected


@pytest.mark.parametrize(
    ("method", "first"), [("N0", 75), ("N1", 100), ("N2", 75), ("N3", 300 * 60 / 301)]
)
def test_an_event_divides_its_total_as_the_best_match_does(method, first):
    assert filled(EVENTS, 3, 2, 300, method)[3:5] == pytest.approx([first, 300 - first])


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("S1", 31),
        ("S2", 32 * (50**2 + 30 * 29 + 40**2 + 60**2) / (50**2 + 29**2 + 40**2 + 60**2)),
        ("S3", 33 * (19_000 + 30 * 28) / (19_000 + 28**2)),
    ],
)
def test_a_scaled_match_is_brought_to_the_holes_level(method, expected):
    doubled = [*INTERVALS[:8], *(2 * value for value in INTERVALS[8:])]
    assert filled(doubled, 3, 1, _, method)[3] == pytest.approx(expected)


@pytest.mark.parametrize(("method", "first"), [("S1", 100), ("S2", 75), ("S3", 300 * 60 / 301)])
def test_a_scaled_match_places_an_event(method, first):
    tripled = [*EVENTS[:9], *(3 * value for value in EVENTS[9:])]
    assert filled(tripled, 3, 2, 300, method)[3:5] == pytest.approx([first, 300 - first])


def test_hh_takes_the_mean_or_the_midpoint():
    assert filled([1, 2, _, 6], 2, 1, _, "HH").tolist() == [1, 2, 3, 6]
    assert filled([1, _, _, 6], 1, 2, 9, "HH").tolist() == [1, 4.5, 4.5, 6]


def test_rr_removes_an_interval_or_both_of_an_event():
    assert filled([1, 2, _, 6], 2, 1, _, "RR").tolist() == [1, 2, 6]
    assert filled([1, _, _, 6], 1, 2, 9, "RR").tolist() == [1, 6]


def test_ff_draws_an_interval_or_the_ratio_of_a_pair():
    assert {filled([1, 2, _, 6], 2, 1, _, "FF", seed)[2] for seed in range(30)} == {1, 2, 6}
    drawn = {filled([1, 3, _, _, 6, 2], 2, 2, 12, "FF", seed)[2] for seed in range(30)}
    assert drawn == {3, 9}


def test_several_in_a_row_continue_a_pattern():
    intact = np.tile([700.0, 760, 840, 900, 820, 740, 690], 6)
    damaged = intact.copy()
    damaged[17:22] = _
    assert filled(damaged, 17, 5, _, "S3") == pytest.approx(intact)
    assert filled(damaged, 17, 5, intact[17:22].sum(), "N2") == pytest.approx(intact)


@given(st.integers(0, 999), st.integers(1, 400), st.integers(2, 7), st.booleans(), st.booleans())
def test_the_tree_finds_what_exhaustive_search_does(seed, count, width, scaled, ties):
    random = np.random.default_rng(seed)
    points = random.uniform(600, 1000, (count + 20, width)).round(-2 if ties else 6)
    templates, queries = points[:count], points[count:]
    queries[:, 1:][random.random((20, width - 1)) < 0.2] = _
    for query, row in zip(queries, nearest(templates, queries, scaled=scaled), strict=True):
        own, theirs = query[~np.isnan(query)], templates[:, ~np.isnan(query)]
        if scaled:
            theirs = theirs * (theirs @ own / (theirs**2).sum(axis=1))[:, None]
        errors = ((theirs - own) ** 2).sum(axis=1)
        assert row == np.argmax(errors <= errors.min() + 1e-9)


def test_a_tree_that_is_built_in_parts_loses_no_template():
    templates = np.random.default_rng(0).uniform(600, 1000, (60_000, 3))
    assert (nearest(templates, templates, scaled=False) == np.arange(60_000)).all()


@pytest.mark.parametrize(("length", "block"), [(700, 1), (2047, 1), (2048, 2), (5500, 5)])
def test_the_exponent_is_the_slope_of_scipys_periodogram(length, block):
    values = fractal(1, "mixed", np.random.default_rng(0), length)
    summed = values if block == 1 else values[: 1024 * block].reshape(1024, block).sum(axis=1)
    frequency, power = periodogram(summed, window="hann", return_onesided=False)
    half = slice(1, len(summed) // 2 + 1)
    slope = np.polyfit(np.log(np.abs(frequency[half])), np.log(power[half]), 1)[0]
    assert exponent(values) == pytest.approx(-slope)


def test_the_standard_error_is_that_of_repeated_series():
    found = [spectrum(row) for row in np.random.default_rng(0).normal(800, 50, (600, 512))]
    spread = np.std([one.exponent for one in found])
    assert found[0].standard_error == pytest.approx(spread, rel=0.1)


def test_a_short_or_constant_series_has_no_exponent():
    assert np.isnan([exponent(np.arange(9.0)), exponent(np.full(500, 812.3))]).all()


def test_matching_keeps_an_exponent_that_the_mean_bends():
    random = np.random.default_rng(1)
    intact = fractal(1.8, "Gaussian", random)
    damaged, holes = deleted(intact, "intervals", 0.1, random)
    by_s3, by_mean = (exponent(fill(damaged, holes, method, random)) for method in ("S3", "HH"))
    assert by_s3 == pytest.approx(exponent(intact), abs=0.08)
    assert by_mean < exponent(intact) - 0.5
