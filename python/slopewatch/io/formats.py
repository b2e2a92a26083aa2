"""Which files are taken for clouds when a folder is searched."""

from pathlib import Path

CLOUD_SUFFIXES = (".las", ".laz", ".e57", ".ply", ".ptx", ".pts", ".xyz", ".csv", ".txt", ".asc")
# Surveys come with notes and tables in these too.
AMBIGUOUS_SUFFIXES = (".csv", ".txt")


def is_cloud_name(path: Path) -> bool:
    """Hidden files are left out: they are what copying tools write to until they finish."""
    is_note = path.stem.lower() in ("readme", "notes", "license", "licence", "log")
    return (
        path.suffix.lower() in CLOUD_SUFFIXES
        and not path.name.startswith((".", "~"))
        and not is_note
    )


def clouds_in(folder: Path) -> list[Path]:
    """Beside files that can only be clouds, text files are taken for notes."""
    found = sorted(path for path in folder.iterdir() if is_cloud_name(path) and path.is_file())
    return [path for path in found if path.suffix.lower() not in AMBIGUOUS_SUFFIXES] or found
