import gc
import json
import subprocess
import sys
from pathlib import Path

import pytest
import slopewatch as sw
from hypothesis import settings
from sites import ANY_AGE, draw_nothing
from slopewatch.cli.app import app_of
from slopewatch.model.synthetic import Slope
from slopewatch.points.disk import OnDisk
from stories import Story
from typer.testing import CliRunner

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _no_tidying():
    """Looking for garbage and giving memory back are slow in a process that has run many tests.

    Tests of memory start processes of their own.
    """
    gc.freeze()
    gc.set_threshold(20_000)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("slopewatch.runtime.memory._call_glibc", lambda *_: None)
        yield


@pytest.fixture(scope="session")
def slope():
    return Slope(density=120)


@pytest.fixture(scope="session")
def scan(slope):
    return slope.scan()


@pytest.fixture(scope="session")
def epochs(slope, tmp_path_factory):
    """Two raw LAZ files, before and after the slope's changes."""
    paths = [tmp_path_factory.mktemp("epochs") / name for name in ("before.laz", "after.laz")]
    for epoch, path in enumerate(paths):
        sw.write_cloud(slope.scan(epoch).cloud, path)
    return paths


class Commands:
    def __call__(self, *arguments):
        return CliRunner().invoke(
            app_of(arguments[:1]), [str(a) for a in arguments], catch_exceptions=False
        )

    def json(self, *arguments, exit_code=0):
        result = self(*arguments, "--json")
        assert result.exit_code == exit_code, result.stderr
        return json.loads(result.stdout)

    def refusal(self, *arguments, exit_code=2):
        result = self(*arguments)
        assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (exit_code, "", 1)
        return result.stderr

    def process(self, *arguments, **options):
        command = [sys.executable, "-m", "slopewatch", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    def peak(self, *arguments):
        """The bytes that a process of its own takes, on Linux."""
        code = "import atexit, slopewatch.cli; "
        code += "atexit.register(lambda: print(open('/proc/self/status').read())); "
        command = [sys.executable, "-c", code + "slopewatch.cli.main()", *map(str, arguments)]
        status = subprocess.run(command, capture_output=True, check=True).stdout
        return 1024 * int(status.partition(b"VmHWM:")[2].split()[0])


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs commands in an empty folder."""
    monkeypatch.chdir(tmp_path)
    yield Commands()
    sw.set_threads(None)


@pytest.fixture
def site(drawn_site, undrawn):
    return drawn_site


@pytest.fixture
def drawn_site(cli):
    """A new site's file, for scans of any age. The vectors of `ddem` would only slow it."""
    path = Path(cli.json("init", "site")["site"])
    text = path.read_text().replace("[compare]", "[compare]\nmotion = false")
    path.write_text(text.replace("[rules]", f"[rules]\n{ANY_AGE}"))
    return path


@pytest.fixture
def any_room(monkeypatch):
    """Lets limits be so low that a small cloud makes many tiles."""
    monkeypatch.setattr("slopewatch.points.budget.LEAST_ROOM", 0)
    monkeypatch.setattr("slopewatch.points.budget.LIMIT_STEP", 1)


@pytest.fixture
def few_cores(monkeypatch):
    """Core points do not borrow the room of the pictures, which would hold any small cloud's."""
    monkeypatch.setattr(OnDisk, "most_before_drawing", OnDisk.most)


@pytest.fixture
def narrow_bands(monkeypatch):
    """A small map has many bands, and a small cloud on disk many tiles."""
    monkeypatch.setattr("slopewatch.model.paging.BAND_VALUES", 1 << 13)
    for name, module in list(sys.modules.items()):
        if name.startswith("slopewatch.") and hasattr(module, "HELD_ROWS"):
            monkeypatch.setattr(module, "HELD_ROWS", 20_000)


@pytest.fixture
def story(cli, site):
    return Story(cli, site)


@pytest.fixture
def undrawn(monkeypatch):
    draw_nothing(monkeypatch)
