"""Repairing beat series without bending their fractal exponent (Shelhamer and Lowen)."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from heartrelay_client.recording import Recording

__all__ = ["with_repaired_heart_rate"]


def with_repaired_heart_rate(recording: "Recording") -> "Recording":
    return recording
