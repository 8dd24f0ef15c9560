import numpy as np
import pytest

import heartrelay
from heartrelay_client.data import person
from heartrelay_client.data.cache import Cache
from heartrelay_client.device.participant import Participant
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link import flower, wire
from tests.federation import fleet, participant, rows_of, train, training


def update(group_size=5):
    specification = training().specification
    priors = wire.encode_posteriors(specification.vague_priors())
    settings = wire.encode_settings(specification, 0)
    return pb.Task(settings=settings, group_size=group_size, question=pb.Question(update=priors))


def ask(device, task):
    return pb.Reply.FromString(device.handle(task.SerializeToString(), flower.new_context()))


@pytest.mark.parametrize(
    ("rows", "policy", "code"),
    [
        (99, {}, pb.FAILURE_TOO_FEW_ROWS),
        (8, {"min_rows": 1}, pb.FAILURE_TOO_FEW_ROWS),
        (200, {"min_rows": 201}, pb.FAILURE_TOO_FEW_ROWS),
        (200, {"min_group": 6}, pb.FAILURE_GROUP_TOO_SMALL),
        (200, {"max_coefficients": 2}, pb.FAILURE_MODEL_TOO_LARGE),
        (200, {"masked_only": True}, pb.FAILURE_MASKED_ONLY),
    ],
)
def test_the_policy_holds_even_if_the_server_skips_the_preparation(rows, policy, code):
    assert ask(participant(*rows_of(0, rows), **policy), update()) == pb.Reply(failure=code)


def test_a_task_within_the_policy_is_answered():
    device = participant(*rows_of(0, 100), min_group=5, max_coefficients=3)
    assert ask(device, update()).HasField("posteriors")


def test_a_masked_only_device_takes_part_in_secure_training_alone():
    people = fleet(3) | fleet([3], masked_only=True)
    assert "only --secure" in train(people, method="relay").left_out["p003"]
    assert len(train(people, method="relay", secure=True).people) == 4


@pytest.mark.parametrize("field", ["mean", "precision_root"])
def test_a_device_checks_the_prior_that_it_is_sent(field):
    task = update()
    getattr(task.question.update.regressions[0], field)[0] = np.nan
    assert ask(participant(*rows_of(0)), task) == pb.Reply(failure=pb.FAILURE_BAD_TASK)


def test_a_reply_that_cannot_be_logged_is_not_sent():
    def full_disk(reply):
        raise OSError("No space left on device")

    device = participant(*rows_of(0))
    device.record = full_disk
    assert ask(device, update()) == pb.Reply(failure=pb.FAILURE_INTERNAL)


def test_files_are_read_once_and_a_new_run_costs_only_its_own_reading(tmp_path, monkeypatch):
    from heartrelay_client.data import runs

    heartrelay.synth(tmp_path / "fleet", people=1, runs=4, minutes=5)
    folder, read, reader = tmp_path / "fleet" / "synthetic-01", [], runs.read_recordings
    monkeypatch.setattr(runs, "read_recordings", lambda path: read.append(path) or reader(path))
    latest = max(folder.iterdir())
    latest.rename(tmp_path / "later.csv")

    def train_once():
        return train({"a": Participant(person.Files(folder, Cache(tmp_path / "cache")))})

    before = train_once()
    assert before.rounds > 1
    (tmp_path / "later.csv").rename(latest)
    after = train_once()
    assert sorted(read) == sorted(folder.iterdir())
    assert after.log_evidence != before.log_evidence
