"""A device's way to say no."""

from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.generated import training_pb2 as pb


class Refusal(StudyError):
    """The code goes to the server. The explanation is for the owner, and stays on the device."""

    def __init__(self, code: "pb.Failure.ValueType", explanation: str) -> None:
        super().__init__(explanation)
        self.code = code

    @property
    def is_a_fault(self) -> bool:
        """Whether the code alone says nothing of the cause."""
        return self.code in (pb.FAILURE_INTERNAL, pb.FAILURE_BAD_TASK)
