"""A standing study, from the server's start until it is told to stop."""

import threading
from collections.abc import Callable
from dataclasses import replace

from heartrelay_server.study.departures import take_over
from heartrelay_server.study.erasure import erase_standing_study
from heartrelay_server.study.listener import Sitting, listening
from heartrelay_server.study.standing.charter import Charter, open_training
from heartrelay_server.study.standing.keeper import Keeper
from heartrelay_server.study.standing.reception import reception
from heartrelay_server.study.store import opened_store, sweep
from heartrelay_server.study.stored_groups import groups_for
from heartrelay_server.study.upkeep import ending_of
from heartrelay_server.training.result import Result
from heartrelay_shared.basics.errors import StudyError
from heartrelay_shared.basics.locks import sole_use
from heartrelay_shared.link.address import Address

POLL_S = 0.02


def stand(
    charter: Charter,
    publish: Callable[[Result | None], None],
    stop: threading.Event,
    listen: Address | None = None,
) -> Result:
    """The latest result, once `stop` is set. The next call goes on, however this one has ended."""
    study = charter.study
    with opened_store(study) as store, sole_use(study, "is being served by another process"):
        take_over(study, store)
        groups_for(study, charter.training)  # refuses open sums where the authority forbids them
        charter = replace(charter, number=open_training(store, charter.training))
        keeper = Keeper(store, charter, publish)
        sitting = Sitting(study, charter.plan, charter.patience, listen, lambda: reception(charter))
        with listening(sitting) as listener:
            while not (ending := ending_of(store, charter.number)) and not stop.wait(POLL_S):
                listener.require_running()
                keeper.follow()
            if ending:
                listener.say_goodbye(ending)
        if ending:
            with store:
                erase_standing_study(store)  # with whatever the last visits have added
            sweep(store)
            raise StudyError(f"training {charter.number} has ended: {ending}")
        keeper.follow()  # the last visits may have come since
    if keeper.result is None:
        raise StudyError("the server was stopped while it had no model")
    return keeper.result
