"""The owner's record of what left the device, written before it leaves."""

import base64
import os
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import orjson
from google.protobuf.message import Message

LOG_FILE = "sent.jsonl"


def described(message: Message, participant: int = 0) -> dict[str, Any]:
    """Every field of the message, under its name in protos/."""
    return {
        "participant": participant,
        "message": message.DESCRIPTOR.name,
        "bytes": message.ByteSize(),
        "content": _fields(message),
    }


def log_sent(folder: Path, message: Message, participant: int = 0) -> None:
    entry = {"time": datetime.now(UTC).isoformat(timespec="seconds")}
    # The standard library takes longer to write a posterior's numbers than we to compute them.
    line = orjson.dumps(entry | described(message, participant), option=orjson.OPT_APPEND_NEWLINE)
    with open(folder / LOG_FILE, "ab", opener=_private) as file:
        file.write(line)


def _fields(message: Message) -> dict[str, Any]:
    """protobuf's own converter visits each number in turn, which takes longer than answering."""
    return {
        field.name: _plain(getattr(message, field.name), field.enum_type)
        for field in message.DESCRIPTOR.fields
        if not field.has_presence or message.HasField(field.name)
    }


def _plain(value: Any, enum: Any = None) -> Any:
    if enum:
        return enum.values_by_number[value].name
    if isinstance(value, int | float | str):
        return value
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, Message):
        return _fields(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    items = value[:]
    return items if items and isinstance(items[0], float) else [_plain(item) for item in items]


def _private(name: str, flags: int) -> int:
    return os.open(name, flags, 0o600)
