"""What a column's heading means: which sensor, which axis, which unit."""

import functools
import math
import re
import unicodedata
from typing import NamedTuple

from fastrobust_ros.core.maths.quaternion import GRAVITY

SENSORS = ("gyro", "accel", "mag")

# For each quantity: a unit's name, its size in SI, and a pattern for its spellings once `_bare`.
_PER_S = "(p|per)?(s|sec|second|s1)"
_UNITS: dict[str, dict[str, tuple[float, str]]] = {
    "time": {
        "s": (1.0, "s|secs?|seconds?"),
        "ms": (1e-3, "ms|msecs?|millis|milliseconds?"),
        "us": (1e-6, "us|usecs?|micros|microseconds?"),
        "ns": (1e-9, "ns|nsecs?|nanos|nanosecs?|nanoseconds?"),
    },
    "gyro": {
        "rad/s": (1.0, f"rad|(rad|radians?){_PER_S}"),
        "deg/s": (math.pi / 180, f"dps|deg|(deg|degrees?){_PER_S}"),
        "mdps": (math.pi / 180e3, f"mdps|mdeg{_PER_S}"),
        "mrad/s": (1e-3, f"mrad{_PER_S}"),
    },
    "accel": {
        "m/s^2": (1.0, "m(p|per)?(s2|ss|sec2)"),
        "g": (GRAVITY, "gs?"),
        "mg": (GRAVITY / 1e3, "mg|millig"),
    },
    "mag": {
        "T": (1.0, "t|tesla"),
        "mT": (1e-3, "mt|millitesla"),
        "uT": (1e-6, "ut|microt|microteslas?"),
        "nT": (1e-9, "nt|nanotesla"),
        "gauss": (1e-4, "g|gs|ga|gauss"),
        "mgauss": (1e-7, "mg|mgauss|milligauss"),
        "a.u.": (1.0, "au|raw|lsb|counts?|normali[sz]ed"),
    },
    "speed": {
        "m/s": (1.0, f"m{_PER_S}"),
        "cm/s": (1e-2, f"cm{_PER_S}"),
        "mm/s": (1e-3, f"mm{_PER_S}"),
        "km/h": (1 / 3.6, "km(p|per)?hr?|kph"),
        "mph": (0.44704, "mph|mih"),
        "knots": (1852 / 3600, "kn|kts?|knots?"),
    },
}
_WORDS = {
    "gyro": r"gyr\w*|giro\w*|angular (velocity|vel|rate|speed)|ang ?vel|rotation rate|omega",
    "accel": r"acc|accl|acc?el\w*|beschleunigung\w*|g f|g ?force",
    "mag": r"mag|magn\w*|compass",
}
_LETTERS = {"g": "gyro", "w": "gyro", "a": "accel", "m": "mag", "b": "mag", "h": "mag"}
_NOT_A_READING = re.compile(
    r"\b(bias|offset|cov|covariance|var|variance|std|stddev|sigma|error|accuracy|gravity|free|user"
    r"|twist|cmd|angle|orientation|angular acc\w*|earth|world)\b(?<!with gravity)"
)
_SECOND_CHOICE = re.compile(r"\b(lin|linear|uncal\w*|filtered|ref|reference|true|truth)\b")
_FIRST_CHOICE = re.compile(r"\b(data raw|total)\b")
_TIME_WORDS = re.compile(
    r"\b(time|timestamps?|datetime|sampletimefine|stamp|elapsed|epoch|zeit|temps|tiempo|tempo)\b|^(t|ts|)$"
)
_NOT_A_TIME = re.compile(r"\b(delta|dt|step|diff|zone|duration)\b")


class Unit(NamedTuple):
    name: str
    scale: float  # to SI


class Heading(NamedTuple):
    """A heading taken apart: `Gyroscope X (deg/s)` has the words "gyroscope" and the axis "x"."""

    words: str
    axis: str
    unit: str  # as written in brackets


def _bare(unit: str) -> str:
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°").replace("˚", "°")).lower()
    # UTF-8 that was once read as a Windows code page has an Â before µ, ° and ².
    unit = unit.replace("â", "").replace("μ", "u").replace("°", "deg")
    return re.sub(r"[\s_/^*·⋅.()\-−]", "", unit)


def unit_names(quantity: str) -> str:
    return ", ".join(_UNITS[quantity])


def find_unit(quantity: str, text: str) -> Unit | None:
    """The unit that `text` spells. It may have a factor in front: `0.061 deg/s`."""
    factor = re.match(r"\s*\d*\.?\d+(e[-+]?\d+)?", text)
    size = float(factor[0]) if factor else 1.0
    for name, (scale, spellings) in _UNITS[quantity].items():
        if re.fullmatch(spellings, _bare(text[factor.end() if factor else 0 :])):
            unit = Unit(name if size == 1.0 else f"{size:g} {name}", size * scale)
            return unit if 0.0 < size < math.inf else None
    return None


def words_of(text: str) -> list[str]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=[XYZ](?![a-z]))", " ", text)
    return re.findall(r"(?:[^\W_]|[°˚])+", text.lower())


@functools.lru_cache(2**14)
def parse_heading(text: str) -> Heading:
    text = re.sub(r"\[([012])\]", lambda index: " " + "xyz"[int(index[1])], text[:200].strip())
    text = re.sub(r"[(\[]([xyzXYZ])[)\]]", r" \1 ", text)
    text = re.sub(r"/\((s[^()]*)\)", r"/\1", text)  # m/(s^2)
    bracket = re.search(r"[(\[{]([^()\[\]{}]*)[)\]}](?!.*[(\[{])", text)
    words = words_of(text.replace(bracket[0], " ") if bracket else text)
    unit = bracket[1].strip() if bracket else ""
    sensor = "|".join([*_WORDS.values(), *_LETTERS])
    for i, word in reversed(list(enumerate(words))):
        joined = re.fullmatch(f"(?P<stem>{sensor}|gf|as|)(?P<axis>[xyz])", word)
        joined = joined or re.fullmatch(f"(?P<axis>[xyz])(?P<stem>{sensor})", word)
        if joined:
            rest = [*words[:i], joined["stem"].replace("gf", "g f"), *words[i + 1 :]]
            return Heading(" ".join(word for word in rest if word), joined["axis"], unit)
    return Heading(" ".join(words), "", unit)


def unit_text(heading: Heading, quantity: str) -> str:
    """The unit as the heading gives it, in brackets or as its last words; else nothing."""
    if heading.unit:
        return heading.unit
    words = heading.words.split()
    for start in range(0 if quantity == "time" else 1, len(words)):
        if find_unit(quantity, ending := " ".join(words[start:])) and not ending[0].isdigit():
            return ending
    return ""


def sensor_named(words: str) -> str | None:
    """The sensor that these words name. The last counts: /gyro_driver/linear_acceleration."""
    found = {
        match.start(): sensor
        for sensor, pattern in _WORDS.items()
        for match in re.finditer(rf"\b({pattern})\d*\b", words)
    }
    return found[max(found)] if found else None


def sensor_of(heading: Heading, file_words: str) -> str | None:
    """The sensor, by the heading's words, else by its unit, else by a letter or the file's name."""
    # In a ROS topic's columns, the topic's own name says nothing about the field.
    field = re.search(r"(angular velocity|linear acceleration|magnetic field)$", heading.words)
    if _NOT_A_READING.search(heading.words) and not (field and "twist" not in heading.words):
        return None
    if sensor := sensor_named(heading.words):
        return sensor
    if not heading.words and _NOT_A_READING.search(file_words):
        return None
    guess = _LETTERS.get(heading.words.partition(" ")[0])
    guess = guess if heading.words else sensor_named(file_words)
    units = {sensor: find_unit(sensor, unit_text(heading, sensor)) for sensor in SENSORS}
    if guess and units[guess]:
        return guess
    # An angle is not a rate, and anything can be in counts.
    vague = _bare(unit_text(heading, "gyro")) in ("rad", "deg")
    fitting = [s for s, unit in units.items() if unit and unit.name != "a.u." and not vague]
    return fitting[0] if fitting else guess


def preference(words: str) -> int:
    """Among columns of one sensor, the highest is the reading that a filter wants."""
    return 2 * bool(_FIRST_CHOICE.search(words)) - bool(_SECOND_CHOICE.search(words))


def is_time(heading: Heading) -> bool:
    if heading.axis or _NOT_A_TIME.search(heading.words):
        return False
    unit = unit_text(heading, "time")
    name = heading.words if heading.unit else heading.words.removesuffix(unit).strip()
    return bool(_TIME_WORDS.search(name) and (name or unit))
