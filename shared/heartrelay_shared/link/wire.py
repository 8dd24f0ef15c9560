"""Between the messages of protos/ and the objects that they stand for, checking each."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, TypeVar, cast, get_args

import numpy as np
from google.protobuf.message import DecodeError
from google.protobuf.message import Message as Proto

from heartrelay_shared.basics.arguments import require_share
from heartrelay_shared.basics.arrays import Floats, from_upper, upper
from heartrelay_shared.basics.errors import HeartrelayError, InputError
from heartrelay_shared.generated import training_pb2 as pb
from heartrelay_shared.inference.nig import NIG
from heartrelay_shared.model.spec import Specification
from heartrelay_shared.model.structure import structure_of
from heartrelay_shared.model.trained import Model, Posteriors
from heartrelay_shared.model.training import Method

PROTOCOL = 1
"""Raised whenever a server and a device of different releases could misunderstand each other."""
LARGEST_MESSAGE_BYTES = 1 << 20
LARGEST_NUMBER = 1e30

AnyProto = TypeVar("AnyProto", bound=Proto)


class InvalidMessage(HeartrelayError):
    """The text completes "it sent …"."""


def decode(kind: type[AnyProto], payload: bytes) -> AnyProto:
    if len(payload) > LARGEST_MESSAGE_BYTES:
        raise InvalidMessage(f"an oversized message of {len(payload):,} bytes")
    try:
        return kind.FromString(payload)
    except DecodeError:
        raise InvalidMessage("a malformed message") from None


def numbers(values: Sequence[float], length: int, what: str) -> Floats:
    if len(values) != length:
        raise InvalidMessage(f"{len(values)} values for {what}, in place of {length}")
    array = np.array(values[:], dtype=np.float64)
    if not np.abs(array).max() <= LARGEST_NUMBER:
        raise InvalidMessage(f"an infinite, undefined or absurd value in {what}")
    return array


def encode_settings(specification: Specification, holdout: float) -> pb.Settings:
    return pb.Settings(**asdict(specification), holdout=holdout)


def decode_settings(settings: pb.Settings) -> tuple[Specification, float]:
    fields: tuple[Any, ...] = (
        settings.model,
        settings.p,
        settings.q,
        settings.clean,
        settings.noise,
    )
    try:
        require_share("holdout", settings.holdout)
        return Specification(*fields), settings.holdout
    except InputError as error:
        raise InvalidMessage(f"settings that this release does not know: {error}") from None


def encode_posteriors(posteriors: Posteriors) -> pb.Posteriors:
    message = pb.Posteriors()
    for posterior in posteriors:
        message.regressions.add(
            mean=posterior.mean.tolist(),
            precision_root=upper(posterior.root).tolist(),
            shape=posterior.shape,
            rate=posterior.rate,
        )
    return message


def decode_posteriors(message: pb.Posteriors, specification: Specification) -> Posteriors:
    regressions = structure_of(specification).regressions
    if len(message.regressions) != len(regressions):
        raise InvalidMessage(
            f"{len(message.regressions)} posteriors, in place of {len(regressions)}"
        )
    return tuple(
        _decode_posterior(posterior, regression.size)
        for posterior, regression in zip(message.regressions, regressions, strict=True)
    )


def encode_model(model: Model) -> pb.Model:
    return pb.Model(
        method=model.method,
        people=model.people,
        synthetic=model.synthetic,
        posteriors=encode_posteriors(model.posteriors),
    )


def decode_model(message: pb.Model, specification: Specification) -> Model:
    if message.method not in get_args(Method) or not message.people:
        raise InvalidMessage("a model of an unknown method, or of no people")
    posteriors = decode_posteriors(message.posteriors, specification)
    method = cast(Method, message.method)
    return Model(specification, method, posteriors, message.people, message.synthetic)


def _decode_posterior(message: pb.Posterior, size: int) -> NIG:
    mean = numbers(message.mean, size, "a mean")
    root = from_upper(numbers(message.precision_root, size * (size + 1) // 2, "a precision"), size)
    smallest = 1 / LARGEST_NUMBER
    if root.diagonal().min() < smallest:
        raise InvalidMessage("a precision that is not positive definite")
    if not (smallest < message.shape < LARGEST_NUMBER and smallest < message.rate < LARGEST_NUMBER):
        raise InvalidMessage("a shape or rate that is not a positive number of a sane size")
    return NIG(mean, root, message.shape, message.rate)
