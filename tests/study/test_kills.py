import pytest

from benchmarks.kills import trial


@pytest.mark.parametrize("seed", [0, 1, 2], ids=["eb", "relay", "masked, and one stays dead"])
def test_killed_processes_end_with_an_undisturbed_model(tmp_path, small_fleet, seed):
    outcome = trial(tmp_path, small_fleet, seed, most_kills=3)
    assert outcome.server_kills + outcome.device_kills >= 1
    assert outcome.difference < 1e-8
