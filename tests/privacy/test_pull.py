"""In the open, one lying device cannot outweigh the fleet, and honest ones are left alone."""

import numpy as np
import pytest

from benchmarks.kills import difference
from heartrelay_shared.inference.nig import Statistics
from tests.federation import POPULATION, fleet, participant, rows_of, train

DESIGN = rows_of(99)[0]


def liar(offset_bpm, rows=200, noise=1.4, leverage=1):
    target = (
        DESIGN @ POPULATION.mean + offset_bpm + noise * np.random.default_rng(0).normal(size=200)
    )
    device = participant(DESIGN * leverage, target * leverage)
    (data,) = device.source.done.statistics
    claimed = Statistics(data.root * np.sqrt(rows / 200), rows, rows)
    object.__setattr__(device.source.done, "statistics", (claimed,))
    return device


def bpm_apart(first, second):
    return np.sqrt(
        np.mean((DESIGN @ (first.model.posterior.mean - second.model.posterior.mean)) ** 2)
    )


@pytest.mark.parametrize("method", ["relay", "eb"])
@pytest.mark.parametrize("name", ["a first", "z last"])
@pytest.mark.parametrize(
    "lie",
    [
        {"offset_bpm": 40, "rows": 10**7},
        {"offset_bpm": 40, "rows": 10**7, "noise": 1e-3},
        {"offset_bpm": 40, "leverage": 10},
        {"offset_bpm": 250, "rows": 10**5},
    ],
    ids=str,
)
def test_a_liar_pulls_no_harder_than_one_of_the_fleet_could(lie, name, method):
    honest = train(fleet(12), method=method)
    lied_to = train(fleet(12) | {name: liar(**lie)}, method=method)
    assert bpm_apart(lied_to, honest) < 4  # 40 bpm shared among 13 would be 3
    assert not lied_to.left_out.keys() - {name}


def test_the_result_says_who_was_held_back():
    people = fleet(12) | {"loud": liar(40, rows=10**7, noise=1e-3)}
    assert "times as hard as is usual" in train(people).left_out["loud"]
    assert train(people, method="relay").notes[0].startswith("loud weighs")


@pytest.mark.parametrize("method", ["relay", "eb"])
def test_an_honest_fleet_of_very_unequal_people_is_fitted_as_under_masks(method):
    people = {
        f"p{n}": participant(*rows_of(n, rows))
        for n, rows in enumerate([100, 150, 200, 300, 400, 2000])
    }
    open_, masked = (train(people, method=method, secure=secure) for secure in (False, True))
    assert not open_.notes and not open_.left_out
    assert difference(open_.model, masked.model) < 1e-6
