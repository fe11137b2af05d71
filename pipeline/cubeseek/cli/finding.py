"""The `find` command, and how its answer is printed."""

import math
import os
import textwrap
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cubeseek.cli import options as o
from cubeseek.cli.calling import call
from cubeseek.cli.printing import say, shortened, show_location, show_table
from cubeseek.cli.tables import show_campaign, show_plans
from cubeseek.common.phrases import in_hundredths

if TYPE_CHECKING:
    from pandas import DataFrame

SHOWN = 25  # materials of each status


def _show_present(present: "DataFrame") -> None:
    rows = []
    for entry in present.head(SHOWN).itertuples():
        unknown = math.isnan(entry.area_m2) or not entry.hits
        area = "-" if unknown else f"{entry.area_m2:,.0f}"
        counts = (f"{entry.hits:,}", f"{entry.pixels:,}", area, len(entry.samples))
        confidence = in_hundredths(entry.confidence)
        name = shortened(entry.material) + " (group)" * (entry.kind == "group")
        rows.append((name, entry.status, confidence, *counts))
    heads = ("material", "status", "confidence", "hits", "pixels", "area, m²", "spectra")
    show_table(heads, rows, text_columns=2)
    if len(present) > SHOWN:
        say(f"and {len(present) - SHOWN:,} more in summary.json.")


def _show_list(verdict: str, explanation: str, items: list[str]) -> None:
    heading = f"{verdict}. {explanation}:"
    if len(items) > SHOWN:  # The first few of a whole library would tell nothing.
        heading = f"{verdict}:"
        items = [f"{len(items):,} materials. Search the report for one, or see summary.json."]
    if items:
        listed = textwrap.fill(", ".join(items), 96, break_on_hyphens=False)
        say(f"\n{heading}\n{textwrap.indent(listed, '  ')}")


def show_findings(found: Any, folder: str) -> None:
    summary = found.summary
    is_seen = summary["status"].isin(["found", "possible"])
    absent = summary[~is_seen].sort_values("material")
    if len(absent) == len(summary):
        say("None of the materials was found.")
    else:
        _show_present(summary[is_seen])
        say("A hit is a patch of touching pixels. Confidence is the chance that a material is in")
        say("its surest hit. A group's row counts its members' hits too.")

    visible = absent[absent["smallest_fill"].notna()]
    _show_list(
        "Not found",
        "Detection limits, as the share of one pixel that each would have to cover",
        [f"{shortened(e.material)} {e.smallest_fill:.0%}" for e in visible.itertuples()],
    )
    _show_list(
        "No verdict",
        "This cube can't show these, or can't tell them from other materials",
        [shortened(name) for name in absent["material"][absent["smallest_fill"].isna()]],
    )
    least = summary.attrs["least_confidence"]
    say(f"\nHits with a confidence of {least:g} or more: {len(found.hits):,}")
    show_location(f"Hits and maps are in {os.path.join(folder, '')}")
    show_location(f"Report: {os.path.join(folder, 'report.html')}")


def find(
    cube: Annotated[list[str], typer.Argument(metavar="SCENE...")],
    output: Annotated[str, o.flag("-o", "--output", about="Where to write.", value="FOLDER")],
    targets: o.TargetFiles = None,
    select: o.Select = None,
    exclude: o.Exclude = None,
    others: Annotated[
        o.Texts, o.flag(about="Spectra or places that aren't wanted.", value="FILE")
    ] = None,
    groups: Annotated[
        o.Text, o.flag(about="A table of materials and their groups.", value="FILE")
    ] = None,
    model: Annotated[
        o.Text, o.flag(about="Seek what these earlier findings sought.", value="FOLDER")
    ] = None,
    review: Annotated[
        o.Text, o.flag(about="The marks that the report of --model saved.", value="FILE")
    ] = None,
    confidence: Annotated[float, o.flag(about="List hits at least this sure.", value="P")] = 0.9,
    overwrite: o.Overwrite = False,
    zarr_format: o.ZarrFormat = 3,
    target_pixel: o.TargetPixel = None,
    target_xy: o.TargetXy = None,
    target_lonlat: o.TargetLonlat = None,
    target_variable: o.TargetVariable = None,
    target_scale: o.TargetScale = None,
    variable: o.Variable = None,
    nodata: o.Nodata = None,
    wavelengths: o.Wavelengths = None,
    drop_bands: o.DropBands = None,
    drop_nm: o.DropNm = None,
    mask: o.Mask = None,
    area: o.Area = None,
    area_lonlat: o.AreaLonlat = None,
    reference: o.Reference = None,
    reference_spectra: o.ReferenceSpectra = None,
    tile: o.Tile = None,
    workers: o.Workers = None,
    memory: o.Memory = None,
    scheduler: o.Scheduler = None,
    dry_run: o.DryRun = False,
) -> None:
    """Say which of a library's materials are here, where, and how surely.

    The folder gets a summary, the hits, maps and a report. With several scenes, each gets a folder
    in it. After any interruption, the same command carries on.
    """
    found = call("find", locals(), cube=cube if len(cube) > 1 else cube[0])
    if dry_run:
        show_plans(found)
        return
    if found.scenes is not None:
        show_campaign(found.scenes)
        say()
    show_findings(found, output)
    raise typer.Exit(int(found.scenes is not None and (found.scenes["status"] == "failed").any()))
