"""A device that a test drives frame by frame."""

import queue

from heartrelay_client.data.person import Files
from heartrelay_client.device.participant import Participant
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.generated import study_pb2_grpc, training_pb2
from heartrelay_shared.link import flower, keys, wire
from heartrelay_shared.link.connections import open_channel
from heartrelay_shared.link.invitation import load_invitation


class DeviceByHand:
    def __init__(self, study, name):
        self.invitation, key = load_invitation(study.invitation(name)), keys.new_key()
        self.participant = Participant(Files(study.fleet / name))
        enrolment = pb.Enrolment(protocol=wire.PROTOCOL, public_key=keys.public_half(key))
        with self.channel(self.invitation.ticket) as channel:
            admission = study_pb2_grpc.StudyStub(channel).Enrol(enrolment, timeout=30)
        self.identity = keys.Identity(key, admission.certificate.decode())

    def channel(self, identity):
        return open_channel(self.invitation.address, self.invitation.authority, identity)

    def connect(self, protocol=wire.PROTOCOL, identity=None):
        self._outbox, self._channel = queue.SimpleQueue(), self.channel(identity or self.identity)
        self.send(pb.DeviceFrame(hello=pb.Hello(protocol=protocol, participants=[0])))
        attend = self._channel.stream_stream(
            "/heartrelay.Study/Attend", response_deserializer=pb.ServerFrame.FromString
        )
        self.frames = attend(iter(self._outbox.get, None), timeout=60)
        assert next(self.frames).HasField("welcome")
        return self

    def send(self, frame):
        self._outbox.put(frame if isinstance(frame, bytes) else frame.SerializeToString())

    def requests(self):
        return (frame.request for frame in self.frames if frame.HasField("request"))

    def answer_to(self, request):
        reply = self.participant.handle(request.task, flower.new_context())
        answer = pb.Answer(
            request_id=request.request_id, reply=training_pb2.Reply.FromString(reply)
        )
        return pb.DeviceFrame(answer=answer)
