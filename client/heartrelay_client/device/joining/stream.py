"""One Attend call: requests in, answers out, and signs of life while an answer takes long."""

import queue
from collections.abc import Callable, Iterator

import grpc

from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.generated import study_pb2_grpc, training_pb2

_WORKING = pb.DeviceFrame(working=training_pb2.Empty())


class Stream:
    def __init__(self, hello: pb.Hello, answer: Callable[[pb.Request], bytes]) -> None:
        self._answer = answer
        self._outbox: queue.SimpleQueue[pb.DeviceFrame | None] = queue.SimpleQueue()
        self._outbox.put(pb.DeviceFrame(hello=hello))
        self._interval_s = 5.0
        self._busy = False

    def attend(self, channel: grpc.Channel, welcomed: Callable[[], None]) -> pb.Goodbye | None:
        """None, or RpcError, if the stream ends before the training does."""
        try:
            for frame in study_pb2_grpc.StudyStub(channel).Attend(self._frames()):
                match frame.WhichOneof("kind"):
                    case "welcome":
                        self._interval_s = min(5.0, max(0.01, frame.welcome.working_interval_s))
                        self._outbox.put(_WORKING)  # so that the next wait is the new interval
                        welcomed()
                    case "request":
                        self._respond(frame.request)
                    case "goodbye":
                        return frame.goodbye
        finally:
            self._outbox.put(None)
        return None

    def _respond(self, request: pb.Request) -> None:
        self._busy = True
        reply = training_pb2.Reply.FromString(self._answer(request))
        self._busy = False
        self._outbox.put(
            pb.DeviceFrame(answer=pb.Answer(request_id=request.request_id, reply=reply))
        )

    def _frames(self) -> Iterator[pb.DeviceFrame]:
        """gRPC reads this from a thread of its own, which is free while an answer is made."""
        while True:
            try:
                frame = self._outbox.get(timeout=self._interval_s)
            except queue.Empty:
                if self._busy:
                    yield _WORKING
                continue
            if frame is None:
                return
            yield frame
