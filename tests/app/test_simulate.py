import gzip
import shutil
import socket
import subprocess
import sys

import pytest

import heartrelay
from benchmarks.kills import difference
from tests.study.local import QUICK

FLAGS = [f"--{name}={value}" for name, value in QUICK.items()]


@pytest.fixture
def fleet(small_fleet, tmp_path):
    return shutil.copytree(small_fleet, tmp_path / "fleet")


def test_it_writes_the_models_and_shows_error_beside_the_baseline(cli, small_fleet, tmp_path):
    outcome = cli("simulate", small_fleet, *FLAGS, "--out", tmp_path)
    assert "4 synthetic people" in outcome.stdout and "last reading repeated" in outcome.stdout
    assert heartrelay.load_model(tmp_path / "model.json").synthetic
    assert len(list((tmp_path / "personal").iterdir())) == 4


def test_what_is_unusable_is_named_and_the_rest_trains(cli, fleet):
    whole = heartrelay.simulate(fleet, **QUICK)
    (fleet / "synthetic-01/broken.csv").write_bytes(bytes(range(256)))
    (fleet / "nobody").mkdir()
    outcome = cli("simulate", fleet, *FLAGS, "--json")
    assert "broken.csv" in outcome.stderr
    assert outcome.json()["left_out"] == {"nobody": "has no usable run"}
    assert difference(heartrelay.simulate(fleet, **QUICK).model, whole.model) == 0


def test_gzipped_runs_give_the_same_model(fleet):
    plain = heartrelay.simulate(fleet, **QUICK)
    for path in fleet.glob("*/*.csv"):
        path.with_suffix(".csv.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    assert difference(heartrelay.simulate(fleet, **QUICK).model, plain.model) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["{empty}"], "has no people"),
        (["{empty}/absent"], "does not exist"),
        ([], "either a FLEET"),
        (["{fleet}", "--holdout=1"], "holdout must be"),
        (["{fleet}", "--model=response", "--p=2"], "belong to the arx model"),
        (["{fleet}", "--out={fleet}/SYNTHETIC.txt/out"], "cannot be written"),
        (["{fleet}", "--min-rows=1000000", *FLAGS], "too few rows"),
    ],
)
def test_bad_input_names_its_cause(cli, small_fleet, tmp_path, arguments, cause):
    outcome = cli("simulate", *(a.format(empty=tmp_path, fleet=small_fleet) for a in arguments))
    assert outcome.code == 1 and cause in outcome.stderr and not outcome.stdout


def test_an_unreachable_ray_cluster_is_a_clear_error(cli, small_fleet):
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{held.getsockname()[1]}"
        outcome = cli("simulate", small_fleet, "--ray-address", address)
    assert outcome.code == 1 and f"no Ray cluster answers at {address}" in outcome.stderr


def test_a_generated_fleet_is_the_one_that_synth_writes(small_fleet):
    generated = heartrelay.simulate(heartrelay.SyntheticFleet(4, 4, 8), **QUICK)
    assert difference(generated.model, heartrelay.simulate(small_fleet, **QUICK).model) < 1e-9
    assert generated.bytes_from_each_device > 0 and generated.rounds > 1


def test_dropout_is_seeded_and_names_those_lost():
    fleet = heartrelay.SyntheticFleet(12, 2, 8)
    one, other = (heartrelay.simulate(fleet, dropout=0.5, method="relay", **QUICK) for _ in "12")
    assert one.left_out == other.left_out != {}
    assert len(one.people) + len(one.left_out) == 12


def test_synth_never_mixes_into_other_files(cli, tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    assert "already holds something else" in cli("synth", "--out", tmp_path).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["mine.csv"]


def test_answering_from_the_cache_loads_no_numba(small_fleet, tmp_path):
    heartrelay.simulate(small_fleet, rounds=1)
    script = "import heartrelay, sys; heartrelay.simulate(sys.argv[1], out=sys.argv[2], rounds=1)"
    script += "; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, small_fleet, tmp_path], check=True)


def test_on_the_real_fleet_the_methods_order_as_in_the_paper(real_data):
    eb, relay, fedavg = (
        heartrelay.simulate(real_data / "fleet", method=method, **QUICK).errors[0].by_person
        for method in ("eb", "relay", "fedavg")
    )
    assert eb < relay < fedavg


@pytest.mark.parametrize("method", ["eb", "relay"])
def test_a_personal_model_takes_in_the_held_out_runs_once_they_are_scored(fleet, tmp_path, method):
    runs = sorted((fleet / "synthetic-01").iterdir())
    for _ in ("cleaned", "cached"):
        result = heartrelay.simulate(fleet, out=tmp_path, method=method, holdout=0.5, clean="iqr")
        personal = heartrelay.load_model(tmp_path / "personal/synthetic-01.json")
        new = runs if method == "eb" else runs[len(runs) // 2 :]
        assert len(personal.history.runs) == len(runs)
        assert difference(personal, heartrelay.personalize(result.model, new)) < 1e-9
