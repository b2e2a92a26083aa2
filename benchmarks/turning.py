"""Copies a scan so that a filter can lean on neither its axes, its order nor its colour."""

from pathlib import Path

import laspy
import numpy as np

TRUTH_SUFFIXES = (".truth.npz", ".labels.npz")
KEPT_FIELDS = ("classification", "return_number", "number_of_returns")


def turned(scan: Path, folder: Path, seed: int) -> Path:
    """Turned about the vertical and shuffled, with its truth beside it."""
    las, random = laspy.read(scan), np.random.default_rng([seed, *scan.stem.encode()])
    order, angle = random.permutation(len(las)), random.uniform(0, 2 * np.pi)
    cosine, sine = np.cos(angle), np.sin(angle)
    centre = np.median(las.xyz, axis=0).round()
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.scales, header.offsets = np.full(3, 0.001), centre
    copy = laspy.LasData(header)
    copy.xyz = (las.xyz[order] - centre) @ [
        [cosine, sine, 0],
        [-sine, cosine, 0],
        [0, 0, 1],
    ] + centre
    for field in KEPT_FIELDS:
        copy[field] = np.asarray(las[field])[order]
    copy.write(target := folder / f"{scan.stem}.las")
    for suffix in TRUTH_SUFFIXES:
        if scan.with_suffix(suffix).exists():
            with np.load(scan.with_suffix(suffix)) as truth:
                by_point = {k: v[order] for k, v in truth.items() if v.shape[:1] == order.shape}
            np.savez(target.with_suffix(suffix), **by_point)
    return target
