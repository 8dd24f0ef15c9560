"""Silence, replays and nonsense on a live connection."""

import time

import grpc
import pytest

import heartrelay
from benchmarks.kills import difference
from heartrelay_client.data.person import Files
from tests.study.by_hand import DeviceByHand


def test_replayed_and_late_replies_change_nothing(study):
    names = study.names[:2]
    serving = study.serve(2, timeout_s=1, attempts=30)
    study.join(names[1])
    device, earlier = DeviceByHand(study, names[0]).connect(), []
    for number, request in enumerate(device.requests()):
        for frame in earlier:
            device.send(frame)
        earlier.append(device.answer_to(request))
        if number != 2:  # that one is first sent after the server has asked again
            device.send(earlier[-1])
    result = serving.result(60)
    assert difference(result.model, study.simulated(names).model) == 0


def test_a_device_that_returns_is_asked_again_at_once(study):
    serving = study.serve(1, timeout_s=600)
    device = DeviceByHand(study, study.names[0]).connect()
    unanswered = next(device.requests())
    device.frames.cancel()
    assert next(device.connect().requests()) == unanswered
    device.send(device.answer_to(unanswered))
    for request in device.requests():
        device.send(device.answer_to(request))
    assert not serving.result(60).left_out


def test_long_cleaning_is_not_mistaken_for_silence(study, monkeypatch):
    summary = Files.summary
    monkeypatch.setattr(Files, "summary", lambda *given: time.sleep(4) or summary(*given))
    serving = study.serve(2, timeout_s=1.5, attempts=1)
    silent = DeviceByHand(study, study.names[1]).connect()
    study.join(study.names[0])
    assert serving.result(60).left_out == {study.names[1]: "was silent at 1 attempt"}
    assert len(list(silent.requests())) == 2  # to get ready, and at the end to keep the model


@pytest.mark.parametrize("fault", ["malformed", "oversized", "revoked"])
def test_a_device_that_is_shut_out_in_mid_training_is_named(study, fault):
    good, bad = study.names[:2]
    serving = study.serve(2)
    study.join(good)
    device = DeviceByHand(study, bad).connect()
    requests = device.requests()
    device.send(device.answer_to(next(requests)))
    next(requests)
    assert heartrelay.study_status(study.folder).training.state == "running"
    if fault == "revoked":
        heartrelay.revoke(study.folder, bad)
    else:
        device.send(b"\xff" * (2**21 if fault == "oversized" else 9))
    with pytest.raises(grpc.RpcError, match=fault):
        next(requests)
    result = serving.result(60)
    assert fault in result.left_out[bad]
    assert difference(result.model, study.simulated([good]).model) == 0


def test_after_the_wait_training_starts_with_whoever_is_there(study):
    study.invitation(study.names[0])
    serving = study.serve(3, wait_s=4)
    device = DeviceByHand(study, study.names[0]).connect()
    for request in device.requests():
        device.send(device.answer_to(request))
    assert serving.result(60).people == (study.names[0],)


def test_a_device_can_give_up_on_an_absent_server(study):
    with pytest.raises(heartrelay.StudyError, match=r"gave up after 0\.2 s.*not answering"):
        study.join(study.names[0], wait_s=0.2).result(60)
