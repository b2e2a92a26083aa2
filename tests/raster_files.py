"""Rasters as other programs write them."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import slopewatch as sw
from numpy.testing import assert_allclose
from rasterio.transform import Affine
from slopewatch.io.bands import open_bands
from slopewatch.io.raster_kinds import is_raster
from slopewatch.model.raster import heights_of

LEFT, TOP = 500_000, 5_150_000


def heights(rows=40, columns=60, base=800.0):
    """Exact in 32 bits."""
    down, across = np.mgrid[:rows, :columns]
    return base + np.round(16 * (0.3 * across - 0.2 * down + np.sin(down / 3))) / 16


def save(path, values=None, left=LEFT, top=TOP, cell=(1, -1), driver="GTiff", **options):
    planes = np.array(heights() if values is None else values, ndmin=3)
    settings = {key: options.pop(key) for key in ("units", "scales", "offsets") if key in options}
    options = {"crs": "EPSG:32632", "dtype": "float32"} | options
    transform = Affine(cell[0], 0, left, 0, cell[1], top)
    shape = planes.shape[::-1]
    with rasterio.open(path, "w", driver, *shape, transform=transform, **options) as image:
        for key, value in settings.items():
            setattr(image, key, [value])
        image.write(planes.astype(options["dtype"]))
    return path


def converted(path, driver, values=None, **options):
    source = save(path.with_name(".source.tif"), values, **options)
    rasterio.shutil.copy(source, path, driver=driver)
    source.unlink()
    return path


def vrt(path, *sources, band="", inside="", width=60):
    """Each source lies 60 cells further east."""
    parts = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename>'
        '<SrcRect xOff="0" yOff="0" xSize="60" ySize="40"/>'
        f'<DstRect xOff="{60 * number}" yOff="0" xSize="60" ySize="40"/></SimpleSource>'
        for number, source in enumerate(sources)
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{width}" rasterYSize="40"><SRS>EPSG:32632</SRS>\n'
        f"<GeoTransform>{LEFT},1,0,{TOP},0,-1</GeoTransform>\n"
        f'<VRTRasterBand dataType="Float32" band="1" {band}>{inside}{parts}</VRTRasterBand>'
        "</VRTDataset>"
    )
    return path


def ascii_text(values, header="cellsize 1\nNODATA_value -9999"):
    rows, columns = np.shape(values)
    lines = "\n".join(" ".join(map(str, row)) for row in np.asarray(values).tolist())
    corner = f"xllcorner {LEFT}\nyllcorner {TOP - rows}"
    return f"ncols {columns}\nnrows {rows}\n{corner}\n{header}\n{lines}\n"


def read(path, **options):
    """Whole, having checked that bands give the same."""
    reading = sw.ReadOptions(**options)
    assert is_raster(Path(path))
    raster = sw.read_raster(path, reading)
    with open_bands(path, reading) as bands:
        parts = [bands.read(0, bands.rows // 3 + 1), bands.read(bands.rows // 3 + 1, bands.rows)]
        assert_allclose(np.vstack(parts), heights_of(raster), rtol=0, atol=1e-6)
        like = bands.like
    assert (like.left, like.top, like.notes) == (raster.left, raster.top, raster.notes)
    return raster


def refusal(path, **options):
    with pytest.raises(sw.InputError) as caught:
        sw.read_raster(path, sw.ReadOptions(**options))
    return str(caught.value)
