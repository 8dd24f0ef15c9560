"""From live readings to a model's inputs, as `FilteredRun.input` makes them of a whole series."""

import math
import sys
from typing import NamedTuple

from heartrelay_client.recordings.series import ALTITUDE_JUMP_MPS, climb_on_incline
from heartrelay_shared.model.channels import ALTITUDE, HEART_RATE, INCLINE, SPEED
from heartrelay_shared.model.operators import CLIMB
from heartrelay_shared.model.spec import ModelSpec

_ANY = sys.float_info.max


class Latest(NamedTuple):
    """The last usable value of each kind, or NaN."""

    values: list[float]
    """One for each of `Sensors.channels`."""
    bpm: float = math.nan
    bpm_second: float = -math.inf
    altitude_second: float = -math.inf
    gain_m: float = 0.0
    """The height that was gained at `altitude_second`."""


class Sensors:
    """A reading is a heart rate, then each of `channels`, of which the first three make climb."""

    def __init__(self, spec: ModelSpec) -> None:
        for_climb = (ALTITUDE.name, SPEED.name, INCLINE.name)
        self.channels = tuple(dict.fromkeys(n for n in (*for_climb, *spec.reads) if n != CLIMB))
        self._forgotten = {0, 1, self.channels.index(spec.effort)}
        self._sources = [
            (None if name == CLIMB else self.channels.index(name), spec.at_rest(name))
            for name in spec.reads
        ]
        limits = {n: (spec.channel(n).lowest, spec.channel(n).highest) for n in self.channels}
        top = spec.top_speed_mps
        limits |= {SPEED.name: (0, top), CLIMB: (-top, top)}
        self.plannable = [limits[name] for name in spec.reads]
        """The range of each input."""
        limits |= {ALTITUDE.name: (-_ANY, _ANY)}
        self._bpm_limits = HEART_RATE.lowest, HEART_RATE.highest
        if spec.clean == "none":
            limits[SPEED.name], self._bpm_limits = (-_ANY, _ANY), (sys.float_info.min, _ANY)
        self._limits = [limits[name] for name in self.channels]

    def start(self) -> Latest:
        return Latest([math.nan] * len(self.channels))

    def after_pause(self, old: Latest) -> Latest:
        return Latest([math.nan if i in self._forgotten else v for i, v in enumerate(old.values)])

    def after(self, old: Latest, second: int, reading: list[float]) -> Latest:
        bpm, *measured = reading
        values = [
            new if lowest <= new <= highest else held
            for new, held, (lowest, highest) in zip(measured, old.values, self._limits, strict=True)
        ]
        has_bpm = self._bpm_limits[0] <= bpm <= self._bpm_limits[1]
        gain = measured[0] - old.values[0]
        is_real = abs(gain) <= ALTITUDE_JUMP_MPS * (second - old.altitude_second)
        return Latest(
            values,
            bpm if has_bpm else old.bpm,
            second if has_bpm else old.bpm_second,
            second if math.isfinite(measured[0]) else old.altitude_second,
            gain if is_real else 0.0,
        )

    def inputs(self, latest: Latest, second: int) -> list[float]:
        values = latest.values
        if math.isnan(values[2]):
            climb = latest.gain_m if second == latest.altitude_second else 0.0
        else:
            climb = 0.0 if math.isnan(values[1]) else climb_on_incline(values[1], values[2])
        return [
            climb if place is None else default if math.isnan(values[place]) else values[place]
            for place, default in self._sources
        ]
