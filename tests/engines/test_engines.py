"""Stock Flower and Ray give the in-process model. Run these with `make test-engines`."""

import json
import shutil
import socket

import pytest

import heartrelay
from benchmarks.kills import difference
from benchmarks.manual import ROOT, blocks, run_script

pytestmark = pytest.mark.engines


@pytest.fixture(autouse=True)
def loopback_alone():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "use make test-engines"


@pytest.fixture
def fleet(tmp_path):
    heartrelay.synth(tmp_path / "fleet", people=3, runs=4, minutes=8)
    return tmp_path / "fleet"


def assert_same(model, expected):
    assert difference(model, expected) < 1e-8


def test_the_manuals_supernodes_give_the_same_model(fleet, tmp_path):
    shutil.copytree(ROOT / "flower-app", tmp_path / "flower-app")
    run_script("\n".join(code for _, code in blocks("docs/flower.md", "sh")), tmp_path, 600)

    expected = heartrelay.simulate(fleet, rounds=3, out=tmp_path / "here")
    assert_same(heartrelay.load_model(tmp_path / "trained/model.json"), expected.model)
    assert_same(
        heartrelay.load_model(tmp_path / "state2/model.json"),
        heartrelay.load_model(tmp_path / "here/personal/synthetic-02.json"),
    )
    sent = (tmp_path / "state2/sent.jsonl").read_text().splitlines()
    assert "ready" in json.loads(sent[0])["content"]


def test_supernodes_keep_their_budgets(fleet, tmp_path):
    shutil.copytree(ROOT / "flower-app", tmp_path / "flower-app")
    *start, train = (code for _, code in blocks("docs/flower.md", "sh"))
    start = "\n".join(start).replace("state='", "max-epsilon=1.5 state='")
    train = train.strip().replace("rounds=3", "epsilon=1")
    again = train.replace("trained", "again") + " > again.log 2>&1 || true"
    run_script("\n".join([start, train, again]), tmp_path, 600)

    assert "ε = 1" in json.loads((tmp_path / "trained/result.json").read_text())["privacy"]
    assert "privacy budget" in (tmp_path / "again.log").read_text()
    assert not (tmp_path / "again/model.json").exists()


@pytest.mark.parametrize(
    "options",
    [
        {"rounds": 3},
        {"method": "relay", "clean": "iqr", "dropout": 0.3},
        {"rounds": 2, "clean": "iqr", "secure": True},
        {"clean": "iqr", "epsilon": 1, "seed": 0},
    ],
    ids=["eb", "relay with dropout", "masked", "noised"],
)
def test_ray_gives_the_same_model(fleet, options):
    on_ray = heartrelay.simulate(fleet, engine="ray", **options)
    here = heartrelay.simulate(fleet, **options)
    assert on_ray.people == here.people
    assert_same(on_ray.model, here.model)
    scores = [[errors.by_person for errors in result.errors] for result in (on_ray, here)]
    assert scores[0] == pytest.approx(scores[1])


def test_an_existing_ray_cluster_runs_a_generated_fleet(tmp_path):
    training = "--people 5 --runs 3 --minutes 8 --clean iqr --rounds 2"
    run_script(
        f"""
        ray start --head --port 6390 --include-dashboard false --disable-usage-stats --block &
        until ray health-check --address 127.0.0.1:6390; do sleep 1; done
        heartrelay simulate {training} --ray-address 127.0.0.1:6390 --out there
        heartrelay simulate {training} --out here
        """,
        tmp_path,
    )
    models = (heartrelay.load_model(tmp_path / name / "model.json") for name in ("there", "here"))
    assert_same(*models)
