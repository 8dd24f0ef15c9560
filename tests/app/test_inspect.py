from dataclasses import replace
from datetime import timedelta

import pytest

import heartrelay
from benchmarks.read_samples import fit, invented_run, tcx

RUN = invented_run()


@pytest.fixture
def file(tmp_path):
    return tmp_path / "file"


def test_json_gives_the_readings_as_measured(cli, file):
    file.write_text("elapsed_s,heart_rate_bpm\n0,100\n1,0\n2,250\n10,130\n")
    (found,) = cli("inspect", file, "--json").json()["recordings"]
    assert (found["heart_rate_samples"], found["mean_heart_rate_bpm"]) == (3, 160)
    assert found["duration_s"] == 10
    assert found["warnings"] == ["readings outside 30 to 230 bpm: 1"]


def test_beats_give_the_rate_of_their_mean_interval(cli, file):
    file.write_text("500\n1000\n1500\n")
    (found,) = cli("inspect", file, "--json").json()["recordings"]
    assert (found["mean_heart_rate_bpm"], found["duration_s"]) == (60, 3)


def test_the_text_says_what_was_found_assumed_and_dropped(cli, file):
    file.write_text("time,hr,speed,calories\n0,100,9,80\n1,0,9,80\n")
    refusal = cli("inspect", file)
    assert (refusal.code != 0, refusal.stdout) == (True, "")
    assert "--speed-unit km/h" in refusal.stderr
    text = cli("inspect", file, "--speed-unit", "km/h").stdout
    for fact in (
        "1 reading, mean 100.0",
        "2.50 m/s",
        "'speed' is in km/h",
        "'calories'",
        "0 bpm or",
    ):
        assert fact in text


def test_many_recordings_are_listed_and_one_can_be_picked(cli, file):
    runs = [replace(RUN, start=RUN.start + timedelta(days=day)) for day in range(7)]
    file.write_bytes(tcx(*runs))
    assert cli("inspect", file).stdout.count("running") == 7
    (found,) = cli("inspect", file, "--pick", 3, "--json").json()["recordings"]
    assert (found["number"], found["start"]) == (3, "2021-04-25T07:15:00+00:00")
    assert "holds 7 recordings" in cli("inspect", file, "--pick", 8).stderr


def test_a_truncated_file_is_a_warning_and_a_missing_one_an_error(cli, file):
    missing = cli("inspect", file)
    assert missing.code != 0
    assert f"{file}: cannot be read" in missing.stderr
    file.write_bytes(fit(RUN)[:1000])
    assert "truncated" in cli("inspect", file, "--json").json()["recordings"][0]["warnings"][0]


def test_a_name_in_a_file_cannot_steer_the_terminal(cli, file):
    file.write_text("user,t,hr\n\x1b[31m[bold]A,0,100\n\x1b[31m[bold]A,1,101\n")
    assert "\\x1b[31m[bold]A" in cli("inspect", file).stdout


def test_python_callers_hear_of_a_wrong_option(file):
    with pytest.raises(heartrelay.InputError, match="speed_unit must be one of"):
        heartrelay.inspect(file, speed_unit="kph")
    with pytest.raises(TypeError, match="units"):
        heartrelay.read(file, units="km/h")
