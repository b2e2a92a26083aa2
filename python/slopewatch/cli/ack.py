from pathlib import Path
from typing import Annotated

import typer

from .runner import Outcome


def run(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    note: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Who looked, and what was done.")
    ] = None,
) -> Outcome:
    from ..monitor.headlines import headlines
    from ..monitor.rules.levels import worst
    from ..monitor.rules.standing import acknowledge
    from ..monitor.site import load_site
    from ..monitor.status import acknowledgement_json
    from ..monitor.store import open_store

    site = load_site(site_file)
    with open_store(site.results, create=False) as store, store.transaction():
        before = headlines(site, store)
        given = acknowledge(store, note and note.encode(errors="backslashreplace").decode())
        after = headlines(site, store)
    lines = [
        f"Acknowledged {entry.level}: {entry.text}"
        for entry in before
        if given and not entry.is_acknowledged and entry not in after
    ] or ["There is nothing new to acknowledge"]
    level = worst(entry.level for entry in after)
    lines += [f"The site stays at {level}, until that passes"] if after else []
    return Outcome(
        {"acknowledgement": given and acknowledgement_json(given), "level": level}, lines
    )
