"""Ways to get between the honest server and its devices."""

from heartrelay_shared.generated import training_pb2 as pb
from tests.federation import fleet


def phase_of(task):
    return task.masking.WhichOneof("phase")


def dying(victim, phase, in_sum=1):
    """The victim falls silent for good at this phase of the nth masked sum."""
    sums, dead = [], []

    def meddle(name, task, reply):
        if task.masking.sum_id and task.masking.sum_id not in sums:
            sums.append(task.masking.sum_id)
        if name == victim and phase_of(task) == phase and len(sums) >= in_sum:
            dead.append(name)
        return None if name in dead else reply

    return meddle


def as_released(meddle=lambda name, task, reply: reply):
    """Devices say that they are of release 0.1, so that the server uses the first protocol."""

    def released(name, task, reply):
        if reply.HasField("ready"):
            reply = pb.Reply(ready=pb.Ready(smallest_group=reply.ready.smallest_group))
        return meddle(name, task, reply)

    return released


def site(name, numbers, **policy):
    return {f"{name}/{n}": p for n, p in enumerate(fleet(numbers, **policy).values(), 1)}
