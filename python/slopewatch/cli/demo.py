from pathlib import Path
from typing import Annotated

import typer

from .runner import Outcome


def run(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")] = Path(
        "slopewatch-demo"
    ),
) -> Outcome:
    from .. import compare, filter_ground, make_terrain, write_change, write_cloud, write_raster
    from ..io.atomic import together, write_bytes
    from ..model.provenance import Provenance
    from ..model.source import provenance_of, with_provenance
    from ..model.synthetic import Slide, Slope
    from ..report.section import section_figure
    from ..report.style import png
    from ..report.wording import body_sentence, total_sentence

    slope = Slope(slides=(Slide(along=23, up=9.5, radius=4.2, travel=0.35),))
    epochs = [filter_ground(slope.scan(epoch).cloud) for epoch in (0, 1)]
    names = [Provenance((Path(f"synthetic epoch {number}"),)) for number in (1, 2)]
    change = compare(with_provenance(epochs[0], names[0]), with_provenance(epochs[1], names[1]))
    with together():
        for number, cloud in enumerate(epochs, 1):
            write_cloud(cloud, output / f"epoch{number}.laz")
        write_raster(make_terrain(epochs[0]).heights, output / "dtm.tif")
        write_bytes(
            output / "section.png", png(section_figure(epochs[0]), provenance_of(epochs[0]))
        )
        write_change(change, output / "change")
    pictures = [str(output / "section.png"), str(output / "change" / "face.png")]
    report = str(output / "change" / "report.html")
    lines = [
        "The scans are synthetic: a made-up wooded cliff, before and after rockfalls and a slide.",
        f"The ground that the filter found: {pictures[0]}",
        f"What changed: {pictures[1]}",
        f"In all: {total_sentence(change.summary['total'])}",
        *(f"What moved: {body_sentence(body)}" for body in change.summary["bodies"]),
        f"Open the report: {report}",
    ]
    return Outcome(
        {"synthetic": True, "output": str(output), "pictures": pictures, "report": report}, lines
    )
