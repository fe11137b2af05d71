"""The commands that read a result: evaluate, objects, export and report."""

from typing import Annotated

import typer

from cubeseek.cli import options as o
from cubeseek.cli.calling import call
from cubeseek.cli.printing import say, show_json
from cubeseek.cli.tables import show_accuracy, show_hits

ResultOrCampaign = Annotated[
    str, typer.Argument(metavar="OUT.zarr", help="A result of `detect`, or its folder of several.")
]


def evaluate(
    result: o.ResultPath,
    truth: Annotated[str, o.flag(about="A mask, GeoJSON or table of places.", value="FILE")],
    as_json: o.Json = False,
    pfa: o.Pfa = 0.001,
    method: o.OnlyMethods = None,
    target: o.OnlyTargets = None,
    truth_variable: o.TruthVariable = None,
    truth_layer: o.TruthLayer = None,
    skip_target_pixels: Annotated[
        bool, o.flag("--skip-target-pixels", about="Don't score the pixels that made the target.")
    ] = False,
) -> None:
    """Measure a result against the truth."""
    accuracy = call("evaluate", locals())
    if as_json:
        from cubeseek.analysis.accuracy.table import nested_figures

        show_json(nested_figures(accuracy))
    else:
        show_accuracy(accuracy)


def objects(
    result: ResultOrCampaign,
    output: o.Output,
    pfa: Annotated[
        float | None, o.flag(about="Share of background let through; 0.001.", value="P")
    ] = None,
    threshold: o.Threshold = None,
    method: o.HitMethod = None,
    target: o.OnlyTargets = None,
    overwrite: o.Overwrite = False,
) -> None:
    """List the hits, ranked, as GeoJSON, CSV, GeoPackage, KML or GPX."""
    show_hits(call("objects", locals()), output)


def export(
    result: o.ResultPath,
    output: Annotated[
        str,
        typer.Argument(metavar="SCORES.tif", help="Or .hdr, .nc, .png, .pdf, or STAC's .json."),
    ],
    method: o.OnlyMethods = None,
    target: o.OnlyTargets = None,
    overwrite: o.Overwrite = False,
    crs: Annotated[
        o.Text, o.flag("--crs", about="Resample north-up, in this.", value="EPSG:N")
    ] = None,
    datetime: Annotated[
        o.Text, o.flag("--datetime", about="Of the flight, for STAC.", value="ISO")
    ] = None,
) -> None:
    """Write the score maps as GeoTIFF, ENVI, netCDF, a STAC item, or a figure in PNG or PDF."""
    for path in call("export", locals()):
        say(path)


def report(
    result: ResultOrCampaign,
    output: o.Output,
    truth: Annotated[o.Text, o.flag(about="Add the ROC against this.", value="FILE")] = None,
    pfa: o.Pfa = 0.001,
    threshold: o.Threshold = None,
    method: o.HitMethod = None,
    target: o.OnlyTargets = None,
    truth_variable: o.TruthVariable = None,
    truth_layer: o.TruthLayer = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Write one HTML page to explore the hits."""
    page = call("report", locals())
    say(f"Report: {page}")
