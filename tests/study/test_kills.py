import pytest

from benchmarks.kills import trial


@pytest.mark.parametrize("seed", [0, 1, 6], ids=["eb", "relay", "masked"])
def test_killed_processes_end_with_an_undisturbed_model(tmp_path, small_fleet, seed):
    outcome = trial(tmp_path, small_fleet, seed, most_kills=3)
    assert outcome.server_kills + outcome.device_kills >= 1
    assert outcome.difference < 1e-8 and not outcome.stopped_early


def test_a_masked_group_that_loses_one_for_good_gives_a_right_model_or_none(tmp_path, small_fleet):
    """Which of the two depends on the moment of the kills."""
    outcome = trial(tmp_path, small_fleet, seed=2, most_kills=3)
    assert outcome.stopped_early if outcome.difference is None else outcome.difference < 1e-8
