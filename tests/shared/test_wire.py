import numpy as np
import pytest
from google.protobuf.descriptor import FieldDescriptor
from hypothesis import given, settings
from hypothesis import strategies as st

from heartrelay_shared.generated import study_pb2
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.nig import Statistics
from heartrelay_shared.link import flower, wire
from heartrelay_shared.queries.posteriors import Update
from tests.federation import participant, rows_of, training

SPECIFICATION = training().specification
PRIORS = SPECIFICATION.vague_priors()
POSTERIORS = (PRIORS[0].updated(Statistics.of(*rows_of(0))),)
REPLY = pb.Reply(posteriors=wire.encode_posteriors(POSTERIORS)).SerializeToString()
TASK = pb.Task(
    settings=wire.encode_settings(SPECIFICATION, 0),
    group_size=3,
    question=pb.Question(update=wire.encode_posteriors(PRIORS)),
).SerializeToString()


def damaged(payload):
    def with_changes(changes, length):
        data = bytearray(payload)
        for place, value in changes:
            data[place] = value
        return bytes(data[:length])

    changes = st.lists(st.tuples(st.integers(0, len(payload) - 1), st.integers(0, 255)), max_size=3)
    return st.builds(with_changes, changes, st.none() | st.integers(0, len(payload))) | st.binary()


def test_a_posterior_crosses_the_wire_bit_for_bit():
    (received,) = Update(SPECIFICATION, PRIORS).checked(wire.decode(pb.Reply, REPLY))[0]
    assert np.array_equal(received.mean, POSTERIORS[0].mean)
    assert np.array_equal(received.root, POSTERIORS[0].root)
    assert (received.shape, received.rate) == (POSTERIORS[0].shape, POSTERIORS[0].rate)


@settings(max_examples=400)
@given(damaged(REPLY))
def test_the_server_gets_a_proper_posterior_or_a_named_fault_from_any_bytes(payload):
    try:
        (posterior,) = Update(SPECIFICATION, PRIORS).checked(wire.decode(pb.Reply, payload))[0]
    except wire.InvalidMessage as error:
        assert str(error)
    else:
        assert np.isfinite(posterior.natural_parameters()).all()
        assert min(posterior.root.diagonal().min(), posterior.shape, posterior.rate) > 0


@settings(max_examples=400)
@given(damaged(TASK))
def test_a_device_answers_any_bytes_with_a_reply_and_never_breaks(payload):
    reply = pb.Reply.FromString(participant(*rows_of(0)).handle(payload, flower.new_context()))
    assert reply.WhichOneof("answer")
    assert not reply.HasField("failure") or reply.failure != pb.FAILURE_INTERNAL


def test_an_oversized_message_is_refused_before_it_is_parsed():
    payload = pb.Reply(masked_terms=bytes(wire.LARGEST_MESSAGE_BYTES)).SerializeToString()
    with pytest.raises(wire.InvalidMessage, match="oversized"):
        wire.decode(pb.Reply, payload)


def test_nothing_that_a_device_sends_has_a_text_field():
    def kinds(message):
        for field in message.fields:
            yield from kinds(field.message_type) if field.message_type else [field.type]

    found = {*kinds(study_pb2.DeviceFrame.DESCRIPTOR), *kinds(study_pb2.Enrolment.DESCRIPTOR)}
    assert FieldDescriptor.TYPE_DOUBLE in found
    assert FieldDescriptor.TYPE_STRING not in found
