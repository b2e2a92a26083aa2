"""How much of one scan's ground another shows."""

from ..alignment.survey import Survey
from ..model.arrays import Mask
from ..points.gathering import has_point_within

# In the reference's spacings. A scan thinner than this is measured in cylinders so wide that they
# hide its gaps.
THIN_SPACING = 2.5
# In the reference's spacings. Ground with no point of the other scan this near was not seen.
SEEN_WITHIN = 2
# One in so many of the reference's points is enough to give a share.
SAMPLE_STRIDE = 5


def coverage_of(reference: Survey, other: Survey, is_measured: Mask | None = None) -> float:
    """The share of the reference's ground that the other shows too, at the reference's detail.

    `is_measured` marks the core points that have a distance, if the two have been compared.
    """
    if is_measured is not None and other.spacing <= THIN_SPACING * reference.spacing:
        return float(is_measured.mean())
    places = reference.even.xyz[::SAMPLE_STRIDE].copy()
    return float(has_point_within(other.points, places, SEEN_WITHIN * reference.spacing).mean())
