"""Withdrawing. The device stops sending at once, and tells the server as soon as it can."""

import shutil

import grpc

from heartrelay_client.device.joining.dialler import CALL_TIMEOUT_S, Dialler, Unreachable
from heartrelay_client.device.joining.state import DeviceState
from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.generated import study_pb2 as pb
from heartrelay_shared.generated import study_pb2_grpc


def decide_to_leave(state: DeviceState, person: str | None) -> None:
    if state.identity is None:
        raise InputError(
            f"{state.folder}: has not joined with this invitation, so there is nothing to "
            "withdraw; if `join` was given a --state, give the same"
        )
    if person is None:
        state.leave()
        shutil.rmtree(state.folder / "masking", ignore_errors=True)
    elif number := state.saved.participants.get(person):
        state.update(people_left=sorted({*state.saved.people_left, number}), owes_withdrawal=True)
    else:
        raise InputError(f"{state.folder}: has never had a person named {person}")


def tell_the_server(dialler: Dialler) -> None:
    """Of whatever withdrawal it has not confirmed yet."""
    state = dialler.state
    withdrawal = pb.Withdrawal(participants=[] if state.has_left else state.saved.people_left)

    def tell(channel: grpc.Channel) -> bool:
        dialler.log_greeting(withdrawal)
        study_pb2_grpc.StudyStub(channel).Leave(withdrawal, timeout=CALL_TIMEOUT_S)
        state.update(owes_withdrawal=False)
        return True

    if state.saved.owes_withdrawal and (state.has_left or state.saved.people_left):
        try:
            dialler.persist(tell)
        except Unreachable as error:
            raise Unreachable(
                f"{error}\nNothing more will be sent for whoever has left, but the server has "
                "not yet erased what it has. The next `leave` or `join` tells it."
            ) from None
