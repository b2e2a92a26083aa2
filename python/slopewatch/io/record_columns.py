"""What the columns of a record of displacement mean, by their names."""

import re
import unicodedata
from typing import Literal, NamedTuple

from ..model.crs import METRES_IN

Role = Literal[
    "time", "zone", "displacement", "movement", "x", "y", "z", "error", "sigma", "degrees", "other"
]


def _spelled(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in sizes.items() for word in words.split()}


LENGTHS = METRES_IN | _spelled(
    {
        "metres meters metre meter": 1.0,
        "centimetres centimeters": 0.01,
        "millimetres millimeters": 0.001,
        "in inch inches": 0.0254,
    }
)
YEAR_DAYS = 365.25
DURATIONS = _spelled(
    {
        "d day days tag tage jours dias giorni mjd doy": 1.0,
        "h hr hrs hour hours stunden heures horas ore": 1 / 24,
        "min mins minute minutes minuten": 1 / 1440,
        "s sec secs second seconds": 1 / 86_400,
        "ms milliseconds": 1 / 86_400_000,
        "wk week weeks wochen": 7.0,
        "month months": YEAR_DAYS / 12,
        "yr yrs year years decyear jahr jahre": YEAR_DAYS,
    }
)
# In the order in which they are tried: an error of a velocity is neither an error nor a length.
WORDS: dict[Role, str] = {
    "other": "velocity vel speed rate acceleration inverse per volume coverage temp temperature "
    "rain rainfall precipitation pressure humidity water battery voltage quality flag status "
    "count index unnamed row note notes comment comments remark remarks azimuth bearing dip "
    "increment incremental geschwindigkeit",
    "sigma": "sigma sig sd std stdev stddev rms rmse sde sdn sdu sx sy sz se sn su",
    "error": "error errors err uncertainty accuracy precision ci95 lod fehler",
    "time": "time date datetime timestamp epoch elapsed utc datum zeit uhrzeit fecha hora data "
    "heure temps tiempo",
    "degrees": "lat latitude lon long longitude",
    "zone": "zone subject prism station point target sensor marker name id site punkt",
    "x": "x dx e de east easting deast rechtswert",
    "y": "y dy n dn north northing dnorth hochwert",
    "z": "z dz u du dh up dup height elevation hohe",
    "movement": "movement 3d",
    "displacement": "displacement displ disp deformation cumulative extension los settlement "
    "distance verschiebung deplacement desplazamiento spostamento deslocamento",
}


class Column(NamedTuple):
    at: int
    name: str
    role: Role | None
    words: tuple[str, ...]  # without its unit
    metres: float | None
    days: float | None


def column_of(at: int, name: str) -> Column:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower()
    spaced = spaced.replace("±", " error ").replace("\N{GREEK SMALL LETTER SIGMA}", " sigma ")
    spaced = re.sub(r"(?<=m)/(?=[a-z])", " per ", spaced).replace("δ", "d")
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    words = re.findall(r"[a-z\d]+", plain)
    metres = next((LENGTHS[w] for w in reversed(words[1:] or words) if w in LENGTHS), None)
    # In "hh:mm:ss" and "days since 1 May" only a last or a first word is a unit.
    days = next((DURATIONS[w] for w in words[:-3:-1] + words[:1] if w in DURATIONS), None)
    named = tuple(word for word in words if word not in LENGTHS)
    return Column(at, name, _role(named, metres, days), named, metres, days)


def _role(words: tuple[str, ...], metres: float | None, days: float | None) -> Role | None:
    found = [role for role, known in WORDS.items() if set(words) & set(known.split())]
    if metres and found[:1] in (["zone"], ["time"]) and not {"date", "time"} & set(words):
        found.pop(0)  # "prism 3 (mm)" is a length
    elif found[:1] == ["zone"] and len(found) > 1:
        found.pop(0)
    if found:
        return found[0]
    if words[:1] == ("h",) and metres:
        return "z"
    return "time" if (days and not metres) or words == ("t",) else None
