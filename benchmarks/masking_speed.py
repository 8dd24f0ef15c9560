"""The time and traffic of one masked round, for sites and for single people."""

import time
from dataclasses import dataclass
from typing import cast

import numpy as np

from benchmarks.harness import cpu_seconds, publish, table
from heartrelay.simulation.synthetic.fleet import SyntheticFleet, SyntheticPerson
from heartrelay_client.device.answers import Answers
from heartrelay_client.device.masking.first_protocol import Masker
from heartrelay_client.device.masking.memory import PartyMemory
from heartrelay_client.device.masking.noiser import Noiser
from heartrelay_client.device.masking.party import Party
from heartrelay_client.device.policy import Policy
from heartrelay_server.grids.in_process import InProcessGrid
from heartrelay_server.training.cohort import Cohort
from heartrelay_server.training.journal import Journal
from heartrelay_server.training.masked_sum import masked_sum
from heartrelay_server.training.masking import Groups
from heartrelay_server.training.patience import Patience
from heartrelay_shared.basics.arrays import Floats
from heartrelay_shared.basics.progress import muted
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link import flower
from heartrelay_shared.link.plan import plan_of
from heartrelay_shared.model.training import Training
from heartrelay_shared.privacy import credentials
from heartrelay_shared.privacy.masking import person_at
from heartrelay_shared.queries.expectations import Expectations

TRAINING = Training.from_options(secure=True, clean="none")
QUERY = Expectations(TRAINING.specification, TRAINING.specification.vague_priors())
AUTHORITY_KEY = credentials.new_key()


@dataclass
class Devices:
    """The devices' side, which keeps its own time. Each has the same terms, worked out before."""

    terms: Floats
    endorsements: list[credentials.Endorsement | None]
    people_each: int
    seconds: float = 0.0

    def __call__(self, message: flower.Message, context: flower.Context) -> flower.Message:
        start = time.process_time()
        credentials.has_signed.cache_clear()  # no device has another's work done for it
        task = pb.Task.FromString(flower.payload_of(message))
        if task.masking.keeps_minimums:
            masker = Masker.resume(flower.recall(context), task.masking)
            reply = masker.respond(task.masking, lambda _: self.terms, 3)
            flower.remember(context, masker.to_bytes())
        else:
            endorsement = self.endorsements[context.node_id // self.people_each]
            party = Party(
                lambda _: lambda _: self.terms,
                Policy(),
                PartyMemory(context),
                Noiser(),
                endorsement,
            )
            reply = party.respond(task)
        answer = flower.reply_to(message, reply.SerializeToString())
        credentials.has_signed.cache_clear()
        self.seconds += time.process_time() - start
        return answer


def round_of(terms: Floats, parties: int, people_each: int, protocol: str) -> list[str]:
    is_apart = protocol == "separate authority"
    numbers = range(1, people_each + 1) if people_each > 1 else [0]
    names = [person_at(f"device {party}", number) for party in range(parties) for number in numbers]
    signed = [
        credentials.Endorsement.by(AUTHORITY_KEY, people_each) if is_apart else None
        for _ in range(parties)
    ]
    devices = Devices(terms, signed, people_each)
    groups = Groups(authority=credentials.public_half(AUTHORITY_KEY) if is_apart else None)
    grid = InProcessGrid(cast(flower.ClientApp, devices), len(names))
    nodes = {name: node for node, name in enumerate(names)}
    cohort = Cohort(grid, nodes, plan_of(TRAINING), Patience(), Journal(names), groups)
    cohort.ready = dict.fromkeys(names, pb.Ready(revision=0 if protocol == "release 0.1" else 2))
    start = time.process_time()
    with muted():
        total = masked_sum(cohort, QUERY.question(), QUERY.length)
    server_s = time.process_time() - start - devices.seconds
    assert len(total.people) == len(names)
    assert np.allclose(total.terms, len(names) * terms)
    traffic = (cohort.bytes_sent + cohort.bytes_received) / parties / 1000
    cells = f"{server_s:.2f}", f"{devices.seconds / parties * 1000:.0f}", f"{traffic:.0f}"
    return [f"{parties:,}", f"{people_each:,}", protocol, *cells]


def main() -> None:
    spec = TRAINING.specification
    person = Answers(spec, SyntheticPerson(SyntheticFleet(), 0).summary(spec, 0), Policy())
    terms, question = QUERY.terms(person), QUERY.question()
    each_ms = 1000 * cpu_seconds(lambda: person.as_terms(question), calls=100)
    cases = [
        (100, 1000, "one operator"),
        (100, 1000, "separate authority"),
        (100, 1, "one operator"),
        (100, 1, "separate authority"),
        (100, 1, "release 0.1"),
        (1000, 1, "one operator"),
    ]
    header = "devices", "people at each", "protocol", "server, s", "a device, ms", "its traffic, kB"
    publish(
        "masking_speed",
        "Speed of a masked round",
        "One round of empirical Bayes on the default model, in which each device adds "
        f"{QUERY.length:,} numbers to a masked sum. Times are CPU time in one process, with "
        "Flower's messages and without TLS. Traffic counts both directions.",
        table(header, [round_of(terms, *case) for case in cases]),
        f"A device's time is for masking alone. Working out the terms takes it {each_ms:.1f} ms "
        "more for each of its people. Once in a training, the server also exchanges two "
        "messages with each person, to get them ready and to deliver the model.",
    )


if __name__ == "__main__":
    main()
