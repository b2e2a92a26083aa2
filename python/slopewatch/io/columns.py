"""What the columns of a table of points mean."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.cloud import Cloud, columns_of
from ..model.crs import METRES_IN

Columns = dict[str, NDArray[Any]]
RGB = ("red", "green", "blue")
SYNONYMS = {
    "x": "x e east easting eastings xyz0 rechtswert lon long longitude",
    "y": "y n north northing northings xyz1 hochwert lat latitude",
    "z": "z h el elev elevation height alt altitude level rl xyz2 hoehe höhe",
    "intensity": "i intensity reflectance amplitude",
    "red": "r red rgb0",
    "green": "g green rgb1",
    "blue": "b blue rgb2",
    "classification": "class classification",
}
MEANINGS = {word: meaning for meaning, words in SYNONYMS.items() for word in words.split()}
UNIT = re.compile(
    r"(?:\s*[\[(]|[_ ])(" + "|".join(map(re.escape, METRES_IN)) + r"|deg|db|°)[\])]?$",
    re.IGNORECASE,
)
TRIMMINGS = re.compile(
    r"^(?:scalar|diffuse|point|coord(?:inate)?|position|pos|cartesian)|coord(?:inate)?$"
)


def meanings_of(names: list[str]) -> list[str]:
    """The standard name of each column that has one, else its own. Short words yield to long."""
    words = [
        TRIMMINGS.sub("", re.sub(r"[\W_]", "", UNIT.sub("", name.strip()).lower()))
        for name in names
    ]
    meanings = [
        name.strip().removeprefix("scalar_") or f"column{at + 1}" for at, name in enumerate(names)
    ]
    for meaning in SYNONYMS:
        claims = [at for at, word in enumerate(words) if MEANINGS.get(word) == meaning]
        if claims:
            meanings[
                max(claims, key=lambda at: (words[at] == meaning, len(words[at]) > 1, -at))
            ] = meaning
    return [
        name if name not in meanings[:at] else f"{name}{at + 1}" for at, name in enumerate(meanings)
    ]


def unit_in(name: str) -> float | None:
    match = UNIT.search(name.strip())
    return METRES_IN.get(match[1].lower()) if match else None


def is_whole(values: NDArray[Any], low: float, high: float) -> bool:
    with np.errstate(invalid="ignore"):
        return bool(((values >= low) & (values <= high) & (values == np.floor(values))).all())


def named_by_content(extras: Columns) -> Columns:
    """Name the columns after x, y and z of a table with no header, in scanners' usual order."""
    count, names = len(extras), list(extras)
    is_channel = [is_whole(column, 0, 255) for column in list(extras.values())[:4]]
    if count >= 4 and all(is_channel[1:4]):
        names[:4] = "intensity", *RGB
    elif count >= 3 and all(is_channel[:3]):
        names[:4] = [*RGB, "intensity"][:count]
    elif count == 1:
        names = ["intensity"]
    return dict(zip(names, extras.values(), strict=True))


def tidy(columns: Columns) -> tuple[NDArray[np.uint8] | None, Columns]:
    """Split off the classes, and put colour on sixteen bits, as LAS has it."""
    classes = None
    if "classification" in columns:
        values = columns.pop("classification")
        if is_whole(values, 0, 255):
            classes = values.astype(np.uint8)
        else:
            columns["classification_raw"] = values
    if all(name in columns for name in RGB):
        channels = [np.maximum(np.nan_to_num(columns[name]), 0) for name in RGB]
        top = max(float(channel.max(initial=0)) for channel in channels)
        is_fraction = top <= 1 and not all(is_whole(channel, 0, 1) for channel in channels)
        scale = 65535.0 if is_fraction else 257.0 if top <= 255 else 1.0
        columns |= {
            name: np.minimum(np.rint(c * scale), 65535).astype(np.uint16)
            for name, c in zip(RGB, channels, strict=True)
        }
    return classes, columns


def like_columns(cloud: Cloud, like: Columns) -> Columns:
    """A cloud's columns with the names and types of `like`. Those that it lacks are zero."""
    own = columns_of(cloud)
    return {
        name: own[name].astype(model.dtype, copy=False)
        if name in own
        else np.zeros((len(cloud), *model.shape[1:]), model.dtype)
        for name, model in like.items()
    }


def flattener(like: Cloud) -> Callable[[Cloud], Columns]:
    """For formats with one number to a named column, and eight bits to a channel of colour."""
    whole = columns_of(like)
    is_deep = any(name in whole and whole[name].max(initial=0) > 255 for name in RGB)
    models = {name: values[:0].copy() for name, values in whole.items()}

    def flatten(piece: Cloud) -> Columns:
        flat = {} if piece.classification is None else {"classification": piece.classification}
        for name, values in like_columns(piece, models).items():
            word = re.sub(r"[\s,;\"]+", "_", name)
            if name in RGB:
                flat[name] = (values.astype(np.uint16) >> (8 if is_deep else 0)).astype(np.uint8)
            elif values.ndim == 1:
                flat[word if word[:1].isalpha() else f"_{word}"] = values
            else:
                parts = values.reshape(len(values), math.prod(values.shape[1:])).T
                flat |= {f"{word}_{at}": column for at, column in enumerate(parts)}
        return flat

    return flatten
