"""Calls GDAL so that it stays off the network, and leaves the process as it was."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Lock
from typing import Any, TypeVar

from ..model.muting import muted

Result = TypeVar("Result")

SETTINGS = {
    "GTIFF_REPORT_COMPD_CS": "YES",  # or the height datum of a GeoTIFF 1.0 is hidden
    "GDAL_PAM_ENABLED": "YES",  # an .aux.xml may hold the CRS, the nodata value or the scale
    "GDAL_DISABLE_READDIR_ON_OPEN": "NO",
    "GDAL_ONE_BIG_READ": "NO",  # which would read zeros beyond the end of a raw file
    "AAIGRID_DATATYPE": "Float64",
    # Behind the checks on each file: no remote file has this name, and curl rejects this proxy.
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": "offline://",
    "GDAL_HTTPS_PROXY": "offline://",
    "GDAL_VRT_ENABLE_PYTHON": "NO",
}


CACHE_BYTES = 8_000_000  # for each file that is being written

_cache_lock = Lock()
_cache_sizes: list[int] = []  # as it was before each of the writers that are at work


@contextmanager
def small_cache() -> Iterator[None]:
    """GDAL has one for all threads. The last writer to end puts back what the first one found."""
    from rasterio.env import get_gdal_config, set_gdal_config

    with _cache_lock:
        _cache_sizes.append(get_gdal_config("GDAL_CACHEMAX"))
        set_gdal_config("GDAL_CACHEMAX", CACHE_BYTES * len(_cache_sizes))
    try:
        yield
    finally:
        with _cache_lock:
            set_gdal_config("GDAL_CACHEMAX", _cache_sizes.pop())


def with_image(name: str, driver: str, act: Callable[[Any], Result], **options: str) -> Result:
    """Opens a raster with that driver alone. Closing it frees what GDAL has cached of it.

    This is done on a thread of its own, since the main thread's settings are everyone's.
    """
    import rasterio

    def call() -> Result:
        with (
            muted(),
            rasterio.Env(**SETTINGS),
            rasterio.open(name, driver=driver, **options) as image,
        ):
            return act(image)

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call).result()
