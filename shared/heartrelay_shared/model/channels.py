"""The quantities that a recording can hold."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from heartrelay_shared.basics.errors import InputError

if TYPE_CHECKING:  # the command line imports this module, and starts without NumPy
    from heartrelay_shared.basics.arrays import Floats, Mask

MOST_HEADERS = 100
LONGEST_TEXT = 80


@dataclass(frozen=True)
class Channel:
    """A measured quantity. It is plain data, so a model's specification can carry it to devices.

    Args:
        name: What recordings and terms call it, in lower case, such as `power_w`.
        unit: The unit of its values. Those of a user's own channel are never converted.
        lowest: Its lowest valid value. Recordings keep any value, and models use only valid ones.
        highest: Its highest.
        headers: What else files call it: a table's header, a JSON key, an XML element or a FIT
            field. Letter case, spacing and a unit at the end do not matter.

    Examples:
        >>> import heartrelay
        >>> heartrelay.Channel("smo2_percent", "%", 0, 100, headers=("SmO2", "oxygen")).highest
        100.0
    """

    name: str
    unit: str = ""
    lowest: float = -1e9
    highest: float = 1e9
    headers: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and re.fullmatch(r"[a-z][a-z0-9_]{0,39}", self.name)):
            raise InputError(
                "a channel's name is up to 40 lower-case letters, digits and underscores, "
                f"starting with a letter, not {self.name!r}"
            )
        if self.name == "elapsed_s":
            raise InputError("elapsed_s is a recording's clock, and cannot name a channel")
        if not isinstance(self.headers, list | tuple) or len(self.headers) > MOST_HEADERS:
            raise InputError(f"channel {self.name}: headers must be a list of up to {MOST_HEADERS}")
        for text in (self.unit, *self.headers):
            if not (isinstance(text, str) and text.isprintable() and len(text) <= LONGEST_TEXT):
                raise InputError(
                    f"channel {self.name}: a unit or header is text of up to {LONGEST_TEXT} "
                    f"characters, not {text!r}"
                )
        limits = self.lowest, self.highest
        are_numbers = all(isinstance(each, int | float) and math.isfinite(each) for each in limits)
        if not (are_numbers and self.lowest < self.highest):
            raise InputError(
                f"channel {self.name}: lowest and highest must be finite numbers in rising order, "
                f"not {self.lowest!r} and {self.highest!r}"
            )
        # Equal channels then print, hash and travel alike, however they were written.
        object.__setattr__(self, "lowest", float(self.lowest))
        object.__setattr__(self, "highest", float(self.highest))
        object.__setattr__(self, "headers", tuple(self.headers))

    def is_valid(self, values: "Floats") -> "Mask":
        """Which values lie in the valid range. A missing one does not.

        Args:
            values: An array of readings.

        Returns:
            True or False for each.

        Examples:
            >>> import heartrelay, numpy
            >>> heartrelay.Channel("smo2", "%", 0, 100).is_valid(numpy.array([70, 170])).tolist()
            [True, False]
        """
        return (values >= self.lowest) & (values <= self.highest)


def _built_in(name: str, unit: str, lowest: float, highest: float, headers: str) -> Channel:
    return Channel(name, unit, lowest, highest, tuple(headers.split()))


HEART_RATE = _built_in(
    "heart_rate_bpm", "bpm", 30, 230,
    "heartrate hr bpm pulse pulserate heartbeat beatsperminute hrate hf puls herzfrequenz fc "
    "fréquencecardiaque frecuenciacardíaca frequênciacardíaca frequenzacardiaca ritmocardíaco "
    "pulso hartslag syke tętno пульс чсс 心率 心拍数 심박수",
)  # fmt: skip
SPEED = _built_in(
    "speed_mps", "m/s", 0, 40,
    "speed velocity v spd enhancedspeed velocitysmooth geschwindigkeit vitesse velocidad "
    "velocidade velocità snelheid hastighet nopeus prędkość скорость 速度 속도",
)  # fmt: skip
"""Its range allows for a bicycle going downhill. A model of running narrows it."""
ALTITUDE = _built_in(
    "altitude_m", "m", -1000, 9000,
    "altitude alt elevation ele elev enhancedaltitude höhe hoehe altitud altitudine altura hoogte "
    "höjd korkeus wysokość высота 海拔 高度 標高 고도",
)  # fmt: skip
DISTANCE = _built_in(
    "distance_m", "m", 0, 1e8,
    "distance distances dist cumulativedistance distanz strecke entfernung distancia distanza "
    "afstand distans matka dystans расстояние дистанция 距离 距離 거리",
)  # fmt: skip
POWER = _built_in(
    "power_w", "W", 0, 2500,
    "power watts watt pwr poweroutput runningpower cyclingpower bikepower workrate leistung "
    "puissance potencia potenza vermogen effekt teho moc мощность 功率 パワー 파워",
)  # fmt: skip
CADENCE = _built_in(
    "cadence_spm", "1/min", 0, 300,
    "cadence cad runcadence runningcadence bikecadence cyclingcadence steprate stepfrequency rpm "
    "spm kadenz trittfrequenz schrittfrequenz cadencia cadenza cadans kadens kadencja каденс "
    "步频 踏频 ケイデンス 케이던스",
)  # fmt: skip
"""On foot, the steps of both feet. On a bicycle, the turns of the cranks."""
INCLINE = _built_in(
    "incline_percent", "%", -50, 50,
    "incline inclination grade gradient slope gradesmooth treadmillincline treadmillgrade "
    "steigung neigung pente inclinaison pendiente inclinación inclinação pendenza helling "
    "lutning nachylenie уклон 坡度 傾斜 경사",
)  # fmt: skip
"""Height gained over distance covered, as a treadmill shows it."""
TEMPERATURE = _built_in(
    "temperature_c", "°C", -60, 60,
    "temperature temperatures temp atemp airtemperature airtemp ambienttemperature ambienttemp "
    "temperatur temperatura temperatuur lämpötila температура 温度 気温 온도",
)  # fmt: skip
"""Of the air, as the device measures it."""

BUILT_IN = {
    channel.name: channel
    for channel in (HEART_RATE, SPEED, ALTITUDE, DISTANCE, POWER, CADENCE, INCLINE, TEMPERATURE)
}
"""The channels that every reader knows. A name is its quantity, then its unit."""
