"""What a column holds and in which unit, from the wording of its header."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from heartrelay_client.recordings.read_options import QUANTITIES
from heartrelay_shared.model.channels import Channel


def words_of(text: str) -> list[str]:
    """Lower-case words, without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200])
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


@lru_cache(maxsize=4096)
def squashed(text: str) -> str:
    """The same for `Heart Rate`, `heart_rate` and `HEARTRATE`."""
    return "".join(words_of(text))


def _spellings(**units: str) -> dict[str, str]:
    return {
        squashed(spelling): unit.replace("_", "/")
        for unit, spellings in units.items()
        for spelling in spellings.split()
    }


_TIME_UNITS = _spellings(
    s="s sec secs second seconds sek sekunden mmss",
    ms="ms msec millis millisecond milliseconds",
    us="us µs microseconds",
    ns="ns nanoseconds",
    min="min mins minute minutes minuten hhmm",
    h="h hour hours hrs",
    d="d days",
    clock="hhmmss hmmss utc gmt local iso iso8601 unix epoch",
)
_LENGTH_UNITS = _spellings(
    m="m meter meters metre metres masl м",
    km="km kilometer kilometers kilometre kilometres км",
    mi="mi mile miles",
    ft="ft feet foot",
    yd="yd yards",
)
_SPEED_UNITS = _spellings(
    m_s="ms mps ms1 ms−1 msec mpers mpersec meterspersecond metrespersecond meterssecond м/с",
    km_h="kmh kph kmph kmh1 kmhr kmperh kmperhour kilometersperhour kilometresperhour kmu kmt км/ч",
    mph="mph mih mihr milesh mileshour milesperhour",
    min_km="minkm minskm minperkm minutesperkm minutesperkilometer perkm mmsskm km мин/км",
    min_mi="minmi minmile minsmile minpermi minpermile minutespermile permile permi mi mile",
    s_km="skm seckm sperkm secperkm secondsperkm",
    s_mi="smi secmi secmile secondspermile",
)
_RATE_UNITS = _spellings(
    bpm="bpm beatsmin beatsminute beatspermin beatsperminute countmin 1min min1 permin bmin "
    "smin spm lpm ppm schlägemin уд/мин 次/分"
)
_ANGLE_UNITS = _spellings(degrees="deg degrees", semicircles="semicircles")
_UNITS = {
    "elapsed": _TIME_UNITS,
    "time": _TIME_UNITS,
    "heart_rate": _RATE_UNITS,
    "rr": _TIME_UNITS,
    "speed": _SPEED_UNITS,
    "pace": _SPEED_UNITS,
    "altitude": _LENGTH_UNITS,
    "distance": _LENGTH_UNITS,
    "power": _spellings(W="w watt watts вт", kW="kw"),
    "cadence": _spellings(rpm="rpm spm 1min min1 permin stepsmin stepsperminute revmin umin"),
    "incline": _spellings(percent="percent pct", degrees="deg degrees"),
    "temperature": _spellings(
        C="c celsius degc degreesc", F="f fahrenheit degf degreesf", K="k kelvin"
    ),
    "latitude": _ANGLE_UNITS,
    "longitude": _ANGLE_UNITS,
}

# Whole headers, but for a unit after them.
_NAMES = {
    "elapsed": "elapsed elapsedtime timeelapsed timer timertime duration offset timeoffset t "
    "secs sec seconds second minutes milliseconds dauer durée",
    "time": "time timestamp datetime dateandtime clock clocktime timeofday localtime ts epoch "
    "unixtime phonetimestamp startdate starttime zeit uhrzeit zeitstempel temps heure horodatage "
    "tiempo hora tijd tid aika czas ora время 时间 時間 時刻 日時 시간",
    "date": "date datum fecha dato päivä дата 日期 日付 날짜",
    "day": "day",
    "rr": "rr rri rrs rrinterval rrintervals rrintervall rrintervalle ibi nn nni nninterval ppi "
    "ppinterval interbeatinterval beatinterval beatintervals",
    "pace": "pace tempo allure ritmo passo темп 配速 ペース",
    "latitude": "latitude lat positionlat breitengrad",
    "longitude": "longitude lon long lng positionlong längengrad",
    "confidence": "confidence hrconfidence heartrateconfidence",
    "person": "person personid user userid username subject subjectid participant participantid "
    "athlete athleteid runner runnerid patient patientid",
    "id": "id name",
    "run": "run runid activityid session sessionid workout workoutid recording recordingid",
    "sport": "sport sporttype sportart activitytype workouttype",
    "activity": "activity activitycounts",
    "longest_rr_ms": "max1 ibimax1 longestrrms",
    "second_longest_rr_ms": "max2 ibimax2 secondlongestrrms",
    "shortest_rr_ms": "min1 ibimin1 shortestrrms",
    "second_shortest_rr_ms": "min2 ibimin2 secondshortestrrms",
    "lost_s": "lostsecs lostseconds losts",
    "ecg_level": "ecg ecglevel",
}
_ROLE_OF_NAME = {squashed(name): role for role, names in _NAMES.items() for name in names.split()}
_ROLE_OF_NAME |= {
    squashed(name): role for role, channel in QUANTITIES.items() for name in channel.headers
}
_UNIT_AS_NAME = {"kph": "speed", "kmh": "speed", "mph": "speed", "mps": "speed", "minkm": "pace"}
_UNIT_AS_NAME |= {"km": "distance", "miles": "distance"}

# A header with one of these words is a summary of the quantity, or another quantity.
_OTHER_QUANTITY = re.compile(
    r"\b(max\w*|min(?= \w)|minimum|avg|average|mean|median|total|sd|std|zones?|rest|resting|target"
    r"|variability|reserve|recovery|vertical|wind|gain|loss|change|delta|diff|lap|split|error"
    r"|accuracy|quality|status|source|contact|stance|ground|predicted|lower|upper|percent|pct)\b"
)
MEASURES = ("heart_rate", "rr", "speed", "pace", "altitude", "distance", "latitude", "power")
_ONLY_EXACT = ("power", "cadence", "incline", "temperature")
"""Among other words these are mostly something else, as in `HF power` and `skin temperature`."""


@dataclass(frozen=True)
class Meaning:
    role: str
    unit: str | None
    exact: bool
    """The header has no words but the name and the unit."""


@lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    meaning = _meaning_of_words(header)
    if meaning is None or meaning.role not in _UNITS:
        return meaning
    if meaning.role == "incline":
        return replace(meaning, unit="degrees") if "°" in header else meaning
    if meaning.role == "altitude" and "%" in header and meaning.exact:  # a treadmill's elevation
        return Meaning("incline", "percent", exact=True)
    return None if "%" in header else meaning  # a share of some maximum


def means(header: str, channel: Channel) -> bool:
    """Whether a header is one of a channel's, perhaps with a unit after it."""
    spellings = {squashed(header), squashed(re.split(r"[(\[]", header)[0])} - {""}
    names = (channel.name, *channel.headers)
    return any(squashed(name + unit) in spellings for name in names for unit in ("", channel.unit))


def _meaning_of_words(header: str) -> Meaning | None:
    words = words_of(header)
    text = "".join(words)
    if text in _UNIT_AS_NAME:
        return Meaning(_UNIT_AS_NAME[text], unit_named(_UNIT_AS_NAME[text], text), exact=True)
    if re.fullmatch(r"(work|load|workload|last|belastung|wr)(w|watts?)", text):
        return Meaning("power", "W", exact=True)
    for cut in range(len(text), 0, -1):
        name, rest = text[:cut], text[cut:]
        role = _ROLE_OF_NAME.get(name)
        if role is None or (len(name) == 1 and name != words[0]):
            continue
        if not rest:
            return Meaning(role, _TIME_UNITS.get(name) if role == "elapsed" else None, exact=True)
        if unit := unit_named(role, rest.removeprefix("in")):
            return Meaning(role, unit, exact=True)
    return _loose_meaning(header, words)


def _loose_meaning(header: str, words: list[str]) -> Meaning | None:
    """A known name among other words, as in `Polar heart rate`."""
    for index in range(len(words)):
        for name in ("".join(words[index : index + 2]), words[index]):
            role = _ROLE_OF_NAME.get(name)
            if role not in _UNITS or name in ("t", "v", "bpm", "long") or name in _TIME_UNITS:
                continue
            if role in _ONLY_EXACT:
                continue
            unit, rest = unit_at_end(role, words)
            other = _OTHER_QUANTITY.search(" ".join(rest))
            return None if other else Meaning(role, unit, exact=False)
    return None


def unit_at_end(role: str, words: list[str]) -> tuple[str | None, list[str]]:
    """The unit that the last words name, and the words before it."""
    for start in range(len(words)):
        if unit := unit_named(role, "".join(words[start:])):
            return unit, words[:start]
    return None, words


def unit_named(role: str, text: str) -> str | None:
    text = squashed(text)
    if role == "speed" and text in ("km", "mi", "mile"):  # "/km" says enough only of a pace
        return None
    return _UNITS.get(role, {}).get(text)


def is_unit(text: str) -> bool:
    return any(unit_named(role, text) for role in _UNITS)
