"""What studies and devices have stored still opens, and carries on."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

import heartrelay
from benchmarks.harness import ROOT, everything_in
from heartrelay_client.device.joining.departure import departure_in
from heartrelay_client.device.joining.state import model_number_in, opened_state
from heartrelay_server.study.departures import read_departures
from heartrelay_shared.link.invitation import load_invitation
from tests.app.test_formats import sample_key

SAMPLES = ROOT / "tests/samples"


def install(number, study):
    """A sample's study, invitation and device state, in the place of the test's own."""
    samples, state = SAMPLES / f"format-{number}", study.state("site")
    invitation = json.loads((samples / "invitation.json").read_text()) | {"key": sample_key()}
    (study.root / "site.invite").write_text(json.dumps(invitation))
    shutil.rmtree(study.folder), study.folder.mkdir(), state.mkdir()
    (study.folder / "authority.pem").write_text(invitation["authority"])
    for key in (study.folder / "authority.key", state / "device.key"):
        key.write_text(sample_key())
    homes = {"device.json": state, "left.json": state, "approved.json": state}
    for name, home in (homes | {"departures.txt": study.folder}).items():
        if (samples / name).exists():
            shutil.copy(samples / name, home)
    with closing(sqlite3.connect(study.folder / "study.sqlite")) as store:
        store.executescript((samples / "study.sql").read_text())


@pytest.mark.parametrize(("number", "people"), [(1, 4), (2, 3)])
def test_a_stored_study_serves_its_stored_device(study, number, people):
    install(number, study)
    with study.standing(1, listen=study.address, p=1, q=1):
        models = study.visit("site", study.fleet, site=True, address=study.address)
    assert {model.people for model in models.values()} == {people} == {len(models)}
    assert "Enrolment" not in [entry["message"] for entry in study.sent("site")]


def test_the_migration_erases_the_hop_that_format_1_kept(study):
    install(1, study)
    with closing(sqlite3.connect(study.folder / "study.sqlite")) as store:
        hop = store.execute("SELECT latest FROM posteriors ORDER BY training DESC").fetchone()[0]
    assert hop in everything_in(study.folder)
    assert heartrelay.study_status(study.folder).training.state == "interrupted"
    assert hop[:40] not in everything_in(study.folder)


def test_format_2_opens_whole(study):
    install(2, study)
    status, state = heartrelay.study_status(study.folder), study.state("site")
    assert (status.title, status.withdrawals, status.training.standing) == ("Hill running", 2, True)
    assert {d.name: (d.state, len(d.people)) for d in status.devices} == {
        "revoked": ("revoked", 0),
        "site": ("enrolled", 3),
    }
    assert [(model.people, model.is_current) for model in status.models] == [(4, False), (3, True)]
    assert len(read_departures(study.folder / "departures.txt")) == 3
    invitation = load_invitation(study.invitation("site"))
    assert invitation.statement.plan.settings.p == 1
    assert heartrelay.consent(study.invitation("site")).approved["p"] == "2"
    with opened_state(state, invitation) as device:
        assert device.identity and (departure_in(state).people, model_number_in(state)) == ((4,), 2)
