"""The guarantee in a task's settings, where consent and the device's log see it."""

from dataclasses import asdict, fields

from heartrelay_shared.basics.errors import InputError
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.link.wire import InvalidMessage, encode_settings
from heartrelay_shared.model.training import Training
from heartrelay_shared.privacy.noise.guarantee import Guarantee


def settings_of(training: Training) -> pb.Settings:
    settings = encode_settings(training.specification, training.holdout)
    return with_guarantee(settings, training.guarantee)


def with_guarantee(settings: pb.Settings, guarantee: Guarantee | None) -> pb.Settings:
    if guarantee:
        settings.privacy.CopyFrom(pb.Privacy(**asdict(guarantee)))
    return settings


def guarantee_in(settings: pb.Settings) -> Guarantee | None:
    if not settings.HasField("privacy"):
        return None
    try:
        return Guarantee(*(getattr(settings.privacy, field.name) for field in fields(Guarantee)))
    except InputError as error:
        raise InvalidMessage(f"a guarantee whose {error}") from None
