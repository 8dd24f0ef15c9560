import heartrelay
from benchmarks.kills import difference


def test_the_demo_gives_the_simulated_model_and_says_it_is_synthetic(cli, tmp_path):
    outcome = cli("demo", "--out", tmp_path)
    assert "synthetic people" in outcome.stdout and "Connected to" not in outcome.stderr
    simulated = heartrelay.simulate(tmp_path / "fleet").model
    assert difference(heartrelay.load_model(tmp_path / "model.json"), simulated) < 1e-9
    assert "are synthetic" in (tmp_path / "report.html").read_text()


def test_status_follows_invitations_and_revocations(cli, tmp_path):
    study, awkward = tmp_path / "study", "o'; DROP TABLE devices; [bold]"
    cli("study", "init", study, "--address", "localhost:7443")
    for number, name in enumerate(("one", awkward)):
        assert cli("study", "invite", study, name, "--out", tmp_path / str(number)).code == 0
    cli("study", "revoke", study, "one")
    devices = cli("study", "status", study, "--json").json()["devices"]
    assert {d["name"]: d["state"] for d in devices} == {"one": "revoked", awkward: "invited"}
    assert awkward in cli("study", "status", study).stdout
    assert cli("study", "init", study, "--address", "localhost:1").code == 1


def test_a_dry_run_shows_the_messages_and_keeps_no_state(cli, small_fleet, tmp_path):
    heartrelay.init_study(tmp_path / "study", address="localhost:7443")
    heartrelay.invite(tmp_path / "study", "one", out=tmp_path / "invite")

    def kinds(*flags):
        data = small_fleet / "synthetic-01"
        shown = cli("join", tmp_path / "invite", data, "--dry-run", "--json", *flags).json()
        return {kind for sent in shown["messages"]["synthetic-01"] for kind in sent["content"]}

    assert kinds() == {"ready", "posteriors", "errors", "kept"}
    assert not kinds("--masked-only") & {"posteriors", "errors", "failure"}
    assert not (tmp_path / "invite.state").exists()
