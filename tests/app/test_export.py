"""The exported C, built strictly, against `Predictor`."""

import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import heartrelay
from benchmarks.exported import built, largest_gap, printed, table_of
from heartrelay import Term
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.operators import OPERATORS
from tests.client.forecast.test_terms import OWN

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")

EVERY_OPERATOR = heartrelay.load_spec("running").with_terms(
    "all",
    [
        Term(f"{n}", f"tanh({formula})")
        for n, (name, operator) in enumerate(OPERATORS.items())
        for x in ["(average(speed_mps, 9) - 3)"]
        for operands in [[x, "(0 - 1.5)"][: operator.arity]]
        for formula in [f"{name}({', '.join(operands)})" if name.isalpha() else name.join(operands)]
    ]
    + [Term("height", "altitude_m / 100"), Term("belt", "incline_percent")],
)
SPECS = {name: heartrelay.load_spec(name) for name in ("running", "cycling", "walking", "hiking")}
SPECS |= {"response": heartrelay.load_spec("response"), "own": OWN, "all": EVERY_OPERATOR}
SPECS["uncleaned"] = heartrelay.ModelSpec("bare", [Term("speed", "speed_mps")], clean="none")
SPECS |= {f"arx {p} {q}": heartrelay.ModelSpec("arx", p=p, q=q) for p, q in ((3, 3), (1, 0))}


def model_of(spec):
    """Its forecasts mostly stay inside the limits, which would hide a difference."""
    random, posteriors = np.random.default_rng(0), []
    for regression in spec.regressions:
        mean = (3 if spec.p else 0.3) * random.normal(size=regression.size) * regression.spread
        root = np.triu(random.normal(size=(regression.size,) * 2)) + 30 * np.eye(regression.size)
        posteriors.append(NIG(np.append(130.0, mean[1:]), root, 20.0, 90.0))
    return replace(
        heartrelay.load_model("running"), specification=spec, posteriors=tuple(posteriors)
    )


def ragged(spec, seed):
    random = np.random.default_rng(seed)
    steps = random.choice(
        [1, 0, 0.3, -2, 5, 14, 60, 400], 900, p=[0.8, *[0.04] * 4, 0.02, 0.01, 0.01]
    )
    table = {"elapsed_s": steps.cumsum(), "heart_rate_bpm": 140 + random.normal(0, 6, 900)}
    usual = {"speed_mps": 3, "altitude_m": 10, "power_w": 200, "incline_percent": 3}
    for name in (usual | spec.reads).keys() - {"climb_mps", *["incline_percent"] * (seed % 2)}:
        table[name] = usual.get(name, 20) * random.uniform(0.7, 1.3, 900)
    for name in table.keys() - {"elapsed_s"}:
        table[name][random.random(900) < 0.03] *= random.choice([-9, 0, 9, 90])
        table[name][(random.random(900) < 0.1) | (np.arange(900) // 15 == random.integers(60))] = (
            np.nan
        )
    table[f"planned_{spec.effort}"] = np.where(random.random(900) < 0.3, 2.5, np.nan)
    table["planned_climb_mps"] = np.where(random.random(900) < 0.3, 0.1, np.nan)
    return table


@pytest.mark.parametrize(
    ("name", "horizon"), [*((name, 45) for name in SPECS), ("running", 1), ("running", 600)]
)
def test_it_equals_the_predictor_on_its_vectors_and_on_ragged_runs(name, horizon, tmp_path):
    model = model_of(SPECS[name])
    program = built(model, horizon, tmp_path)
    expected = np.genfromtxt(tmp_path / "test_output.csv", delimiter=",", skip_header=1)
    np.testing.assert_allclose(printed(program, tmp_path / "test_input.csv"), expected, atol=0.002)
    assert np.nanstd(expected[:, 1]) > 0.01
    for seed in range(4):
        assert largest_gap(program, model, horizon, ragged(SPECS[name], seed)) < 0.002


@pytest.mark.parametrize(("preset", "fleet"), [("running", "fleet"), ("cycling", "cycling")])
def test_a_personal_model_equals_the_predictor_on_real_runs(real_data, preset, fleet, tmp_path):
    paths = [min(person.glob("*.gz")) for person in sorted((real_data / fleet).iterdir())[:4]]
    model = heartrelay.personalize(preset, paths[0])
    program = built(model, 60, tmp_path)
    assert max(largest_gap(program, model, 60, table_of(path)) for path in paths) < 0.002
    assert (tmp_path / "heartrelay.c").stat().st_mode & 0o077 == 0


def test_the_example_names_what_it_cannot_read(tmp_path):
    program = built(heartrelay.load_model("running"), 60, tmp_path)

    def run(text):
        return subprocess.run([program], input=text, capture_output=True, encoding="utf-8")

    saved = run('\ufeff"speed_mps", elapsed_s,note\r\n3,50,a\r\n\r\n3,10,b\r\n,51\r\n')
    assert [row[:4] for row in saved.stdout.split()[1:]] == ["110,", "70,n", "111,"]
    assert "line 4" in saved.stderr and saved.returncode == 0
    assert "must name elapsed_s and speed_mps" in run("elapsed_s;speed_mps\n").stderr
    assert "not a number: fast" in run("elapsed_s,speed_mps\n0,fast\n").stderr


def test_the_command_keeps_files_that_are_not_its_own(cli, tmp_path):
    (tmp_path / "example.c").write_text("mine")
    assert "would be lost" in cli("export", "running", "--out", tmp_path).stderr
    assert len(cli("export", "running", "--out", tmp_path / "new", "--json").json()["files"]) == 5
