"""Heart-rate models learnt across many wearables, with every recording staying on its device.

The names here are the whole public interface. Each loads its code on first use.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "HeartrelayError": "heartrelay_shared.errors",
    "InputError": "heartrelay_shared.errors",
    "Recording": "heartrelay_client.recording",
    "clean": "heartrelay.api.cleaning",
    "inspect": "heartrelay.api.reading",
    "read": "heartrelay.api.reading",
    "segment": "heartrelay.api.segmenting",
    "repair": "heartrelay.api.repairing",
    "noise": "heartrelay.api.noise_fitting",
    "evaluate": "heartrelay.api.evaluating",
    "pace": "heartrelay.api.pacing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'heartrelay' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
