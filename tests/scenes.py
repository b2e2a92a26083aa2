"""Bare ground with known shapes."""

import json

import numpy as np
import slopewatch as sw
from scipy import ndimage
from scipy.spatial.transform import Rotation
from slopewatch.model.raster import layout_of
from slopewatch.points.budget import SLACK

UTM = np.array([612_345.0, 5_234_567.0, 0])


def as_ground(xyz, crs="EPSG:32632"):
    return sw.Cloud(xyz, crs, np.full(len(xyz), 2))


def ground(height, size=20, density=30, keep=None, crs="EPSG:32632", seed=0, noise=0.0):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, size, (2, int(density * size**2)))
    xyz = np.c_[x, y, height(x, y) + rng.normal(0, noise, len(x))]
    return as_ground(xyz[keep(x, y) if keep else slice(None)] + UTM, crs)


def bare(slope, epoch):
    scan = slope.scan(epoch)
    return as_ground(scan.cloud.xyz[scan.is_ground])


def model(height, size=40, cell=0.5, noise=0.0, seed=0, shift=0.0, crs="EPSG:32632"):
    steps = shift + (np.arange(round(size / cell)) + 0.5) * cell
    x, y = np.meshgrid(steps, steps[::-1])
    values = height(x, y) + np.random.default_rng(seed).normal(0, 1, x.shape) * noise
    return sw.Raster(values, UTM[0] + shift, UTM[1] + shift + size, cell, crs)


def centres(raster):
    x, y = layout_of(raster).centres()
    return np.meshgrid(x - UTM[0], y - UTM[1])


def tilted(x, y):
    return 2500 + 0.7 * x - 0.3 * y


def hillside(x, y):
    return (
        300 + 0.6 * y + 0.4 * np.sin(x / 1.7) * np.cos(y / 2.3) + 0.15 * np.sin(1.3 * x + 0.9 * y)
    )


def knocked(cloud, degrees=(0.1, -0.2, 0.15), shift=(0.06, -0.05, 0.04)):
    middle = cloud.xyz.mean(axis=0)
    turned = Rotation.from_rotvec(degrees, degrees=True).apply(cloud.xyz - middle)
    return as_ground(turned + middle + shift, cloud.crs)


def square(name, left, bottom, right, top, **properties):
    ring = (
        np.array([(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)])
        + UTM[:2]
    )
    geometry = {"type": "Polygon", "coordinates": [ring.tolist()]}
    return {"type": "Feature", "properties": {"name": name, **properties}, "geometry": geometry}


def save_features(path, *features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def room(appetite, megabytes):
    """The flag that leaves a command so much for its arrays. It needs the `any_room` fixture."""
    return "--max-memory", f"{(appetite.libraries / 1e6 + megabytes) / (1 - SLACK):.1f}MB"


def crag(seed=0):
    """A hillside with relief at every scale, which nowhere repeats itself."""
    rng = np.random.default_rng([seed, 77])
    numbers, ways, phases = np.geomspace(0.3, 5, 24), *rng.uniform(0, 2 * np.pi, (2, 24))

    def height(x, y):
        waves = zip(numbers, ways, phases, strict=True)
        relief = (np.sin(k * (x * np.cos(a) + y * np.sin(a)) + p) / k for k, a, p in waves)
        return 300 + 0.6 * y + 0.08 * sum(relief)

    return height


def set_up_anew(cloud, seed=0, crs=None):
    """In a scanner's own coordinates: any heading, and a few degrees off level."""
    rng = np.random.default_rng(seed)
    angles = [*rng.uniform(-3, 3, 2), rng.uniform(-180, 180)]
    turned = Rotation.from_euler("xyz", angles, degrees=True).apply(cloud.xyz - cloud.xyz.mean(0))
    return as_ground(turned + rng.normal(0, 20, 3), crs)


def rubble(size, cell, seed=0):
    """A hillside with relief from three cells to thirty, which can be read anywhere."""
    rng = np.random.default_rng([seed, 78])
    count = round(size / cell) + 200
    relief = sum(
        0.3 * cell * width**2 * ndimage.gaussian_filter(rng.normal(size=(count, count)), width)
        for width in (1.5, 4, 10)
    )

    def height(x, y):
        return 300 + 0.6 * y + ndimage.map_coordinates(relief, [x / cell + 100, y / cell + 100])

    return height


def moved(cloud, displacement):
    """`displacement` takes points from the scene's own corner."""
    xyz = cloud.xyz + displacement(cloud.xyz - UTM)
    return sw.Cloud(xyz, cloud.crs, cloud.classification)


def sliding(vector, x=10, y=10, radius=5):
    """The displacement of a round patch."""
    return lambda xyz: np.outer(np.hypot(xyz[:, 0] - x, xyz[:, 1] - y) < radius, vector)


def bowl(x, y, radius, depth):
    """The change in height of a round scar, whose volume is half that of its cylinder."""
    return lambda east, north: (
        -depth * np.clip(1 - ((east - x) ** 2 + (north - y) ** 2) / radius**2, 0, None)
    )
