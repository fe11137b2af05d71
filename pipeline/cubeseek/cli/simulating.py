"""The commands that make scenes: simulate and demo."""

import os
from typing import Annotated

import typer

from cubeseek.cli import options as o
from cubeseek.cli.calling import call
from cubeseek.cli.finding import show_findings
from cubeseek.cli.printing import say, show_fields
from cubeseek.cli.tables import show_accuracy, show_hits


def simulate(
    output: Annotated[str, typer.Argument(metavar="OUT", help="A .zarr, or else ENVI.")],
    scene: Annotated[
        o.Text, o.flag(about="Implant in this, not in a made one.", value="FILE")
    ] = None,
    size: Annotated[str, o.flag(about="Of the made scene.", value="ROWSxCOLUMNS")] = "256x384",
    bands: Annotated[int, o.flag(about="Of the made scene.", value="N")] = 120,
    rotation: Annotated[float, o.flag(about="Of the made scene's grid.", value="DEGREES")] = 0,
    targets: o.TargetFiles = None,
    select: o.Select = None,
    exclude: o.Exclude = None,
    target_pixel: o.TargetPixel = None,
    panel: Annotated[
        str, o.flag(about="The panels' sizes.", value="ROWSxCOLUMNS,...")
    ] = "1x1,2x2,3x3",
    fill: Annotated[str, o.flag(about="Their fills.", value="X,...")] = "0.1,0.2,0.4,0.8",
    spacing: Annotated[str, o.flag(about="sparse, dense or convoy.", value="HOW")] = "sparse",
    count: Annotated[int | None, o.flag(about="Of panels; 24 if they fit.", value="N")] = None,
    snr: Annotated[float | None, o.flag(about="Noise: 40 if made, else none.", value="DB")] = None,
    seed: Annotated[int, o.flag(about="For all that is random.", value="N")] = 0,
    overwrite: o.Overwrite = False,
    variable: o.Variable = None,
    nodata: o.Nodata = None,
    wavelengths: o.Wavelengths = None,
    target_scale: o.TargetScale = None,
) -> None:
    """Make a scene with implanted targets, and its truth."""
    show_fields(call("simulate", locals())._asdict())


def demo(folder: Annotated[str, typer.Argument(metavar="[DIR]")] = "cubeseek-demo") -> None:
    """Simulate a scene, find its materials, and then detect, evaluate and report."""
    from cubeseek.api.simulation import DEMO_FINDINGS

    shown = call("demo", {"folder": folder})
    show_fields(shown.files._asdict() | {"result": shown.result})
    say("\n`cubeseek find` sought four minerals:\n")
    found = os.path.join(folder, DEMO_FINDINGS)
    show_findings(call("open_findings", {"path": found}), found)
    say("\n`cubeseek detect` scored the one that is there:\n")
    show_accuracy(shown.accuracy)
    say()
    show_hits(shown.hits, shown.hits_file)
    say(f"Report: {shown.report}")
