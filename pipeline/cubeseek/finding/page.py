"""What the page shows of the findings of one scene, or of a campaign."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd
import shapely

from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.hits.placement import Placement
from cubeseek.analysis.hits.table import SceneHits, peaks_of
from cubeseek.analysis.report.content import (
    Content,
    PageScene,
    Verdict,
    scene_settings,
    scene_warnings,
)
from cubeseek.common.notes import caution
from cubeseek.common.phrases import counted, in_hundredths
from cubeseek.finding.evidence import Evidence
from cubeseek.finding.summary import SEEN, Entry
from cubeseek.finding.tables import hits_from
from cubeseek.store.findings_folder import PAGE
from cubeseek.store.materials_store import MaterialMaps

HECTARE = 10_000  # m²


@dataclass(frozen=True, eq=False)
class SearchedScene:
    name: str  # that of its folder in a campaign, and otherwise empty
    maps: MaterialMaps
    attributes: Mapping[str, Any]
    listed: pd.DataFrame
    evidence: Evidence

    def hits(self, doubtful_too: bool = False) -> SceneHits:
        """A doubtful hit has no outline, so its strongest pixel stands for it."""
        table = self.listed
        outlines = self.evidence.outlines
        if doubtful_too and self.evidence.doubtful:
            doubtful = hits_from(self.evidence.doubtful, list(table))
            table = pd.concat([table, doubtful], ignore_index=True) if len(table) else doubtful
            rows, columns = peaks_of(doubtful).T
            outlines = np.append(outlines, shapely.box(columns, rows, columns + 1, rows + 1))
        is_weak = np.arange(len(table)) >= len(self.listed)
        return SceneHits(self.name, Placement.of(self.maps), table, is_weak, outlines.__getitem__)

    def on_page(self, placement: Placement) -> PageScene:
        least = {"Hits listed from": f"a confidence of {self.attributes['least_confidence']:g}"}
        return PageScene(
            maps=self.maps,
            has_picture=True,
            bands=np.array(self.attributes["bands_used"]),
            wavelength=self.evidence.wavelength,
            library=self.evidence.library,
            spectra_at=lambda _: self.evidence.spectra,
            settings=scene_settings(self.attributes, placement) | least,
            inferences=self.attributes["inferences"],
            link=f"{quote(self.name, safe='')}/{PAGE}" if self.name else None,
        )


def _area(square_metres: float) -> str:
    if square_metres < 10:
        return f"{square_metres:.2g} m²"
    if square_metres < HECTARE:
        return f"{square_metres:,.0f} m²"
    return f"{square_metres / HECTARE:,.1f} ha"


def _verdict(entry: Entry) -> Verdict:
    facts = ["group"] * (entry["kind"] == "group") + [
        f"confidence {in_hundredths(entry['confidence'])}"
    ]
    if entry["hits"]:
        size = _area(entry["area_m2"]) if entry["area_m2"] else counted(entry["pixels"], "pixel")
        facts += [counted(entry["hits"], "hit"), size]
    said = " · ".join(facts)
    status = entry["status"] if entry["status"] in SEEN else "not found"  # Its limit tells which.
    return Verdict(entry["material"], status, said, entry["smallest_fill"], entry["note"])


def findings_content(
    title: str,
    scenes: Sequence[SearchedScene],
    summary: Sequence[Entry],
    failed: Sequence[str] = (),
) -> Content:
    """failed: the lines of a campaign that couldn't be searched."""
    own = [scene.hits(doubtful_too=True) for scene in scenes]
    is_campaign = bool(scenes[0].name)
    hits = HitList.of_campaign(own, "confidence") if is_campaign else HitList.of_scene(own[0])
    about = scenes[0].attributes
    said = counted(int(np.sum(~hits.is_weak)), "hit")
    said += f" in {counted(len(scenes), 'line')}" if is_campaign else ""
    said += (
        f" with a confidence of {about['least_confidence']:g} or more. A hit is a patch of "
        "touching pixels, and its confidence is the chance that it is rightly named."
    )
    if doubtful := int(np.sum(hits.is_weak)):
        said += f" The page adds {counted(doubtful, 'doubtful hit')}, to show what is possible."
    verdicts = list(map(_verdict, summary))
    present = [verdict.name for verdict in verdicts if verdict.status != "not found"]
    on_page = [scene.on_page(each.placement) for scene, each in zip(scenes, own)]
    warnings = [caution(f"{name} couldn't be searched. See summary.json.") for name in failed]
    return Content(
        title=title,
        ranked_by="confidence",
        explanation=said,
        verdicts=verdicts,
        limit_meaning=(
            "Detection limits: this share of one pixel would have been found nine times in ten. "
            "Less may be there."
        ),
        # The first scene's map of materials has the same colours.
        coloured=list(dict.fromkeys([*about["materials"], *present, *hits.table["target"]])),
        hits=hits,
        scenes=on_page,
        warnings=[*warnings, *scene_warnings(hits, on_page)],
    )
