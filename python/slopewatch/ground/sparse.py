"""Thins a scan, to see what a cheaper survey would show."""

import math
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike

from ..io.stream import Stream
from ..model.cloud import Cloud
from ..model.errors import InputError
from ..model.source import provenance_of, with_provenance
from ..points.gathering import Labels
from ..points.held import IN_MEMORY
from ..points.scan import Scan
from ..points.thinning import in_cubes, kept_marks
from .survey_kind import survey_kind


def thin_cloud(cloud: Cloud | ArrayLike, spacing: float) -> Cloud:
    """Thin a scan, to see what a cheaper survey would show.

    Args:
        cloud: A `Cloud`, or an n by 3 array in metres.
        spacing: In metres. One point is kept to each such square of an airborne survey, and to each
            cube of a terrestrial one. Cubes would favour the ground under trees, which fewer pulses
            do not.

    Returns:
        The points that stay, with all their attributes.

    Raises:
        InputError: If the spacing is not positive, or the points are unusable.
    """
    return thin_scan(Scan.open(IN_MEMORY, cloud), spacing).like


def thin_scan(scan: Scan, spacing: float) -> Stream:
    if not 0 < spacing < math.inf:
        raise InputError(f"spacing is {spacing}, but must be a positive number of metres")
    scan = scan.with_every_class()
    in_plan = survey_kind(scan).is_airborne
    kept = Labels(in_cubes("Thinning", scan.points, spacing, kept_marks, in_plan))
    history = scan.work.recorded(provenance_of(scan.like).after("thin", {"spacing": spacing}))
    stream = scan.with_labels(kept, 0, lambda piece, is_kept: piece.select(is_kept > 0))
    return replace(stream, count=kept.count(1)).mapped(partial(with_provenance, provenance=history))
