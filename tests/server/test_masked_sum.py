import numpy as np
import pytest
from scipy import stats

from benchmarks.kills import difference
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.link import flower
from heartrelay_shared.privacy.groups import parties_of
from heartrelay_shared.privacy.masking.ring import Ring
from tests.federation import Meddled, fleet, participant, rows_of, train
from tests.privacy.meddling import dying, phase_of

PHASES = ("offer", "contribute", "reveal")


def recorded(people, **options):
    exchanges = []
    Meddled(people, lambda *seen: exchanges.append(seen) or seen[2]).train(secure=True, **options)
    return exchanges


@pytest.mark.parametrize(
    "options", [{}, {"e_step": "monte-carlo"}, {"method": "relay"}, {"method": "fedavg"}], ids=str
)
def test_masked_equals_open(options):
    masked, open_ = train(fleet(4), secure=True, **options), train(fleet(4), **options)
    assert difference(masked.model, open_.model) < 1e-8
    assert masked.log_evidence == pytest.approx(open_.log_evidence, rel=1e-12)


@pytest.mark.parametrize("phase", PHASES)
def test_masked_equals_open_when_a_third_drop_at_a_phase(phase):
    gone = set()

    def drop(name, task, reply):
        if name in ("p001", "p004", "p008") and phase_of(task) == phase:
            gone.add(name)
        return None if name in gone else reply

    result = Meddled(fleet(9), drop).train(secure=True, method="relay")
    people = range(9) if phase == "reveal" else [0, 2, 3, 5, 6, 7]
    assert result.people == tuple(fleet(people))
    assert difference(result.model, train(fleet(people), method="relay").model) < 1e-8


def test_a_large_fleet_masks_with_a_few_neighbours_each():
    ring = Ring(parties_of((n, 1, 3, 1) for n in range(10_000)), signed=False)
    assert len(ring.holders(0)) < 60
    assert all(seat in ring.holders(p) for seat in range(0, 10_000, 97) for p in ring.holders(seat))
    masked = Meddled(fleet(26), dying("p025", "contribute")).train(secure=True, method="relay")
    assert difference(masked.model, train(fleet(25), method="relay").model) < 1e-8


def test_only_keys_shares_and_masked_terms_leave_a_device():
    kinds = {
        reply.WhichOneof("answer") for _, _, reply in recorded(fleet(3), holdout=0.2, rounds=2)
    }
    assert kinds == {"ready", "offered", "contribution", "shares", "kept"}


def test_a_masked_message_alone_looks_uniform():
    """The masks are never seeded, so the bound is one that chance passes but once in a billion."""
    sent = [
        r.contribution.masked_terms
        for _ in range(12)
        for *_, r in recorded(fleet(3), method="relay")
    ]
    octets = np.frombuffer(b"".join(sent), np.uint8)
    assert stats.chisquare(np.bincount(octets, minlength=256)).pvalue > 1e-9
    bits_of_each_lane = np.unpackbits(octets).reshape(-1, 192)
    assert np.abs(bits_of_each_lane.mean(axis=0) - 0.5).max() < 0.18


def remembering_context(handle, contexts, name):
    return lambda payload, context: handle(payload, contexts.setdefault(name, context))


def test_a_device_that_restarts_in_a_sum_stays_in_the_study():
    people, contexts = fleet(3), {}
    people["p001"].handle = remembering_context(people["p001"].handle, contexts, "p001")
    restarts = iter([True])

    def restart(name, task, reply):
        if (name, phase_of(task)) == ("p001", "offer") and next(restarts, False):
            contexts["p001"] = flower.new_context()
        return reply

    result = Meddled(people, restart).train(secure=True, method="relay")
    assert difference(result.model, train(fleet(3), method="relay").model) < 1e-8


def test_two_people_cannot_hide_each_other():
    with pytest.raises(StudyError, match="--secure needs 3"):
        train(fleet(2), secure=True)


def test_a_device_whose_numbers_overflow_is_left_out_and_not_clipped():
    design, target = rows_of(3)
    result = train(
        fleet(3) | {"huge": participant(design * 1e12, target)}, secure=True, method="relay"
    )
    assert result.left_out == {"huge": "its numbers overflow"}
    assert difference(result.model, train(fleet(3), method="relay").model) < 1e-8


def test_a_device_that_breaks_the_protocol_makes_an_error_and_not_a_wrong_model():
    def garble(name, task, reply):
        if name == "p000" and reply.contribution.masked_terms:
            reply.contribution.masked_terms = reply.contribution.masked_terms[::-1]
        return reply

    with pytest.raises(StudyError, match="came out as noise"):
        Meddled(fleet(3), garble).train(secure=True, method="relay")
