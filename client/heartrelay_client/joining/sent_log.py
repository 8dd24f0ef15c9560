"""The owner's record of what left the device, written before it leaves."""

import json
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

LOG_FILE = "sent.jsonl"


def described(message: Message, participant: int = 0) -> dict[str, Any]:
    """Every field of the message, under its name in protos/."""
    content = MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )
    return {
        "participant": participant,
        "message": message.DESCRIPTOR.name,
        "bytes": message.ByteSize(),
        "content": content,
    }


def log_sent(folder: Path, message: Message, participant: int = 0) -> None:
    entry = {"time": datetime.now(UTC).isoformat(timespec="seconds")}
    line = json.dumps(entry | described(message, participant)) + "\n"
    with open(folder / LOG_FILE, "ab", opener=_private) as file:
        file.write(line.encode())


def _private(name: str, flags: int) -> int:
    return os.open(name, flags, 0o600)
