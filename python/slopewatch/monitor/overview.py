"""What the opening of the report shows of the newest scan, as plain data that can be stored."""

import json
from collections.abc import Sequence

import numpy as np

from ..report.face_view import FaceView
from .patches import Watched
from .plots.equations import lengths
from .plots.tracks import State
from .readings import Gauging
from .rules.drift import steps_of
from .store.records import Scan
from .times import iso


def overview_text(gauging: Gauging, patches: Sequence[Watched], scans: Sequence[Scan]) -> str:
    plots, tracks = gauging.plots, gauging.tracks
    names = np.full(len(plots), "", object)
    for patch in patches:
        names[patch.plots | patch.gauge] = patch.name
    one, other = plots.links
    own = tracks.since_baseline.less(gauging.datum.shifts).evened()
    vectors = own.pooled(plots.linked(names[one] == names[other])).solved().vector
    is_moving = (names != "") & tracks.is_followed
    kinds = np.select(
        [tracks.is_in(State.UNSEEN), tracks.is_covered, tracks.is_renewed | ~tracks.is_followed],
        ["not seen", "covered", "fell or was buried"],
        "not moving",
    )
    view = FaceView.of(plots.centre, plots.outward)
    places = view.project(plots.centre)[:, :2]
    steps = np.nan_to_num(steps_of(scans, plots.centre.mean(axis=0)))
    drifts = [0.0, *lengths(steps.cumsum(axis=0)).round(4)]
    overview = {
        "plots": {
            "place": places.round(2),
            "radius": plots.radius.round(2),
            "kind": kinds,
            "patch": names,
            "movement": np.where(is_moving, lengths(vectors).round(4), np.nan),
            "shaft": (view.project(plots.centre + vectors)[:, :2] - places).round(4)
            * is_moving[:, None],
        },
        "scene": [
            {"time": iso(scan.time), "movement_m": drift, "movement_error_m": 0}
            for scan, drift in zip(scans, drifts, strict=True)
        ],
    }
    return json.dumps(overview, default=np.ndarray.tolist)
