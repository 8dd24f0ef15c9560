"""What `study status` tells."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from heartrelay_shared.basics.plurals import counted
from heartrelay_shared.basics.printout import Grid, Part
from heartrelay_shared.basics.tabular import Columns, Tabular, columns_of

DeviceState = Literal["invited", "enrolled", "connected", "revoked"]


@dataclass(frozen=True)
class PersonStatus:
    name: str
    contributed: str | None
    """When a standing study last had their statistics, in UTC."""
    refusal: str | None


@dataclass(frozen=True)
class DeviceStatus:
    name: str
    state: DeviceState
    people_connected: int
    most_participants: int = 1
    last_seen: str | None = None
    note: str | None = None
    people: tuple[PersonStatus, ...] = ()
    """Those who have visited a standing study."""


@dataclass(frozen=True)
class TrainingStatus:
    number: int
    method: str
    state: Literal["running", "interrupted", "finished", "failed"]
    people: int
    steps: int
    """Hops of the relay, or rounds."""
    left_out: dict[str, str]
    error: str | None
    standing: bool = False
    undelivered: tuple[str, ...] = ()
    """Those who were away when the model was handed out."""


@dataclass(frozen=True)
class ModelStatus:
    number: int
    published: str
    people: int
    is_current: bool
    """False once it has been replaced, or taken down because someone in it left."""


@dataclass(frozen=True)
class StudyStatus(Tabular):
    """The result of `study_status`. Its table has a row for each device. Times are ISO 8601, in
    UTC.

    Attributes:
        address: The HOST:PORT that devices dial.
        serving: Whether a server is running.
        devices: For each, its `name`, its `state`, its `people_connected`, when it was `last_seen`
            and more.
        training: The latest that has started: its `number`, `state`, `people`, `steps` and who was
            `left_out`.
        title: What invitations call the study.
        contact: Whom participants can ask.
        plan: As invitations state it.
        models: Each that a standing study has published: its `number`, when it was `published`, and
            its `people`.
        progress: What a standing study is waiting for, in words.
        withdrawals: How many have been withdrawn.
        expires: When the study's certificates do.
        unreachable: Why no other machine can reach the running server, if that is so.

    Examples:
        >>> import heartrelay, tempfile
        >>> study = tempfile.mkdtemp()
        >>> heartrelay.init_study(study, address="localhost:7443")
        >>> heartrelay.invite(study, "ana", out=f"{study}/ana.invite")
        >>> heartrelay.study_status(study).to_pandas()["state"].tolist()
        ['invited']
    """

    address: str
    serving: bool
    devices: tuple[DeviceStatus, ...]
    training: TrainingStatus | None
    title: str = ""
    contact: str = ""
    plan: dict[str, str] = field(default_factory=dict)
    models: tuple[ModelStatus, ...] = ()
    progress: str | None = None
    withdrawals: int = 0
    expires: str | None = None
    unreachable: str | None = None

    def _columns(self) -> Columns:
        return columns_of(vars(each) | {"people": len(each.people)} for each in self.devices)

    def _parts(self) -> Iterable[Part]:
        state = "is served" if self.serving else "is not being served"
        yield f"{self.title or 'The study'} {state} at {self.address}."
        if latest := self.training:
            people = counted(latest.people, "person", "people")
            yield f"Training {latest.number}, by {latest.method} on {people}: {latest.state}."
        yield from (self.progress or "", self.unreachable or "", self._grid())
        yield Grid.of(columns_of(self.models))
