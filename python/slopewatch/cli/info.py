from pathlib import Path
from typing import Annotated, Any

import typer

from ..model.options import ReadOptions, TilingOptions
from .runner import Outcome, within_memory


def run(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A cloud: a file, a folder or a glob.")
    ],
    reading: ReadOptions,
    tiling: TilingOptions,
    density_map: Annotated[
        Path | None, typer.Option(help="Write the ground's points per m² to this GeoTIFF.")
    ] = None,
) -> Outcome:
    from ..assessment.inventory import describe_scan, ground_density
    from ..io.clouds import Fields
    from ..io.cog import write_raster
    from ..points.budget import GRIDDING
    from ..points.interface import Workspace
    from ..points.job import Job
    from ..points.scan import Scan

    def act(work: Workspace) -> Outcome:
        scan = Scan.open(work, file, reading, Fields.ALL)
        facts = describe_scan(scan)
        lines, notes = _describe(facts), facts["notes"]
        if density_map:
            write_raster(density := ground_density(scan), density_map)
            notes += density.notes
            lines.append(f"Wrote {density_map}")
        return Outcome(facts, lines, is_answer=True).noting(notes)

    return within_memory(Job(GRIDDING, tiling, [file], density_map), act)


def _describe(facts: dict[str, Any]) -> list[str]:
    units = facts["metres_per_unit"]
    lines = [
        f"Points:     {facts['points']:,}",
        *(
            f"{axis}:          {facts['bounds'][i]:.10g} to {facts['bounds'][i + 3]:.10g}"
            for i, axis in enumerate("xyz")
        ),
        f"CRS:        {facts['crs_name'] or 'none'}",
        f"Units:      {'degrees' if units[0] is None else f'{units[0]:.7g} m'} in plan, "
        f"{units[1]:.7g} m in height",
        "Classes:    "
        f"{', '.join(f'{name}: {count:,}' for name, count in facts['classes'].items()) or 'none'}",
        f"Attributes: {', '.join(facts['attributes']) or 'none'}",
        f"Scanners:   {len(facts['scanners']) or 'not given'}",
    ]
    if facts["spacing_m"] is not None:
        lines.append(
            f"Spacing:    {facts['spacing_m']:g} m; {facts['density_per_m2']:g} points/m² in "
            f"plan ({facts['usgs_quality_level'] or 'below USGS QL3'})"
        )
    if ground := facts["ground"]:
        lines.append(
            f"Ground:     {ground['density_per_m2']:g} points/m²; shows a landslide's gross "
            f"forms on {ground['share_for_gross_forms']:.0%} of the area, and its detail on "
            f"{ground['share_for_detail']:.0%}"
        )
    return lines
