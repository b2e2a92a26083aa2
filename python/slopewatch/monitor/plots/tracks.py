"""What one scan shows of every plot, and its file. In metres, as the scan was aligned."""

from dataclasses import dataclass, fields
from enum import IntEnum
from io import BytesIO
from typing import Any

import numpy as np

from ...model.arrays import Bytes, Floats, Mask
from .equations import Equations
from .gaps import Planes
from .layout import Plots

FORMAT = 1
BASELINE = 0.0  # as the time of a plot's reference


class State(IntEnum):
    UNSEEN = 0
    SAME = 1  # it has the relief of its reference
    CHANGED = 2  # it has not, but lies about where it did, and is followed across the ground only
    REPLACED = 3  # by a surface that lies well beneath it
    COVERED = 4  # by something that stands well over it
    VEILED = 5  # by what is known not to be the slope: snow, plants or a vehicle


@dataclass(frozen=True, eq=False)
class Tracks:
    """Each plot is measured from its *reference*: the baseline, or the scan after it last fell."""

    time: float
    equations: Equations  # of the shift from the reference; none unless it `is_followed`
    state: Bytes
    vector: Floats  # where it lies, or last lay, from its reference
    velocity: Floats  # of that, in the last step, for each second
    gap: Floats  # how far the scan's surface stands out from there
    rise: Floats  # and how far from the reference itself
    relief_ratio: Floats  # as those of `Gaps`, about it; NaN where unseen
    thickness_ratio: Floats
    since: Floats  # the time of its reference
    offset: Floats  # how far it had moved by then
    renewed: Planes  # the references that are not the baseline

    def is_in(self, *states: State) -> Mask:
        return np.isin(self.state, states)

    @property
    def is_followed(self) -> Mask:
        return self.is_in(State.SAME, State.CHANGED)

    @property
    def is_covered(self) -> Mask:
        return self.is_in(State.COVERED, State.VEILED)

    def cover_volume(self, plots: Plots) -> float:
        """Cubic metres of what was taken for snow, plants or a vehicle."""
        return float(np.nansum((self.gap.clip(0) * plots.area)[self.is_in(State.VEILED)]))

    @property
    def is_renewed(self) -> Mask:
        return np.asarray(self.since != BASELINE)

    @property
    def is_reference(self) -> Mask:
        """Where this scan is itself the reference, and so shows no movement and no noise."""
        return np.asarray(self.is_followed & ~self.equations.pull.any(axis=1))

    @property
    def since_baseline(self) -> Equations:
        return self.equations.less(-self.offset)


def tracks_bytes(tracks: Tracks, plots: Plots) -> bytes:
    arrays = {name: getattr(tracks, name) for name in _ARRAYS}
    arrays |= vars(tracks.equations) | vars(tracks.renewed)
    arrays["centre"] = arrays["centre"] - plots.centre[tracks.is_renewed, None]
    singles: dict[str, Any] = {name: values.astype(np.float32) for name, values in arrays.items()}
    exact: dict[str, Any] = {"time": tracks.time, "since": tracks.since, "state": tracks.state}
    np.savez(buffer := BytesIO(), **singles | exact, layout=_layout(plots))
    return buffer.getvalue()


def tracks_from(data: bytes, plots: Plots) -> Tracks | None:
    """`None` if they are those of other plots."""
    with np.load(BytesIO(data)) as file:
        if not np.array_equal(file["layout"], _layout(plots)):
            return None
        kept: dict[str, Any] = {name: file[name] for name in file.files}
    centre = kept["centre"] + plots.centre[kept["since"] != BASELINE, None]
    return Tracks(
        time=float(kept["time"]),
        equations=Equations(*(kept[field.name].astype(np.float64) for field in fields(Equations))),
        renewed=Planes(centre, *(kept[field.name] for field in fields(Planes)[1:])),
        state=kept["state"],
        **{name: kept[name].astype(np.float64) for name in _ARRAYS},
    )


_ARRAYS = "vector", "velocity", "gap", "rise", "relief_ratio", "thickness_ratio", "since", "offset"


def _layout(plots: Plots) -> Floats:
    return np.array([FORMAT, len(plots), *plots.centre[0].round(4), *plots.centre[-1].round(4)])
