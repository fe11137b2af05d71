"""What the page shows of the findings of one scene, or of a campaign."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import quote

import numpy as np
import pandas as pd

from cubeseek.analysis.hits.hit_list import HitList
from cubeseek.analysis.hits.placement import Placement
from cubeseek.analysis.hits.table import SceneHits
from cubeseek.analysis.report.content import (
    Content,
    LineVerdict,
    PageScene,
    Verdict,
    scene_settings,
    scene_warnings,
)
from cubeseek.common.arrays import Array
from cubeseek.common.notes import caution
from cubeseek.common.phrases import counted, in_hundredths
from cubeseek.finding.combinations import Combinations
from cubeseek.finding.doubtful import doubtful_outlines
from cubeseek.finding.evidence import Evidence
from cubeseek.finding.legend import Legend
from cubeseek.finding.line_pixels import marks_in_words
from cubeseek.finding.page_layers import page_layers
from cubeseek.finding.summary import SEEN, Entry
from cubeseek.finding.tables import hits_from
from cubeseek.store.findings_folder import PAGE, STORE, read_summary
from cubeseek.store.materials_store import MaterialMaps

HECTARE = 10_000  # m²


@dataclass(frozen=True, eq=False)
class SearchedScene:
    name: str  # that of its folder in a campaign, and otherwise empty
    maps: MaterialMaps
    attributes: Mapping[str, Any]
    listed: pd.DataFrame
    evidence: Evidence

    @property
    def combinations(self) -> Combinations:
        return Combinations.of(self.maps, self.attributes)

    def verdict(self) -> LineVerdict:
        """Of a line of a campaign, from its own folder."""
        summary = read_summary(self.maps.location.removesuffix(f"/{STORE}")) or {}
        names: dict[str, list[str]] = {}
        entries = summary.get("materials", ())
        # A member says all that its group would.
        groups = {(e["group"], e["status"]) for e in entries if e["group"] != e["material"]}
        for entry in entries:
            if (entry["material"], entry["status"]) not in groups:
                names.setdefault(entry["status"], []).append(entry["material"])
        return LineVerdict(self.name, len(self.listed), names)

    @cached_property
    def doubtful(self) -> pd.DataFrame:
        return hits_from(self.evidence.doubtful, list(self.listed))

    def hits(self, of_doubtful: Array | None = None) -> SceneHits:
        """With the doubtful ones too, if their outlines are given."""
        table = self.listed
        outlines = self.evidence.outlines
        if of_doubtful is not None and len(doubtful := self.doubtful):
            table = pd.concat([table, doubtful], ignore_index=True) if len(table) else doubtful
            outlines = np.append(outlines, of_doubtful)
        is_weak = np.arange(len(table)) >= len(self.listed)
        return SceneHits(self.name, Placement.of(self.maps), table, is_weak, outlines.__getitem__)

    def on_page(self, placement: Placement) -> PageScene:
        least = {"Hits listed from": f"a confidence of {self.attributes['least_confidence']:g}"}
        review = self.attributes.get("review")
        reviewed = {"Taught by a review": marks_in_words(**review)} if review else {}
        return PageScene(
            maps=self.maps,
            has_picture=True,
            bands=np.array(self.attributes["bands_used"]),
            wavelength=self.evidence.wavelength,
            library=self.evidence.library,
            spectra_at=lambda _: self.evidence.spectra,
            settings=scene_settings(self.attributes, placement) | least | reviewed,
            inferences=self.attributes["inferences"],
            link=f"{quote(self.name, safe='')}/{PAGE}" if self.name else None,
            fingerprint=self.attributes.get("claims_fingerprint"),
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
    more = (entry[field] for field in ("smallest_fill", "note", "samples", "group"))
    return Verdict(entry["material"], status, said, *more)


def _which_lines(scenes: Sequence[SearchedScene], failed: Sequence[str]) -> str:
    with_hits = sum(len(scene.listed) > 0 for scene in scenes)
    every = counted(len(scenes) + len(failed), "line")
    return f"{with_hits:,} of {every}" if 0 < with_hits < len(scenes) + len(failed) else every


def findings_content(
    title: str,
    scenes: Sequence[SearchedScene],
    summary: Sequence[Entry],
    failed: Sequence[str] = (),
    listed: HitList | None = None,
) -> Content:
    """Of a campaign, `failed` couldn't be searched, and `listed` has its lines' listed hits."""
    combinations = [scene.combinations for scene in scenes]
    outlines = doubtful_outlines(combinations, [scene.doubtful for scene in scenes])
    own = list(map(SearchedScene.hits, scenes, outlines))
    is_campaign = bool(scenes[0].name)
    hits = (
        HitList.of_campaign(own, "confidence", listed) if is_campaign else HitList.of_scene(own[0])
    )
    about = scenes[0].attributes
    said = counted(int(np.sum(~hits.is_weak)), "hit")
    said += f" in {_which_lines(scenes, failed)}" if is_campaign else ""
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
    lines = [scene.verdict() for scene in scenes if is_campaign]
    shown = list(dict.fromkeys([*present, *hits.table["target"]]))
    rows = [row for scene in scenes for row in scene.evidence.rows]
    legend = Legend.of([scene.attributes for scene in scenes], rows, shown)
    return Content(
        title=title,
        ranked_by="confidence",
        explanation=said,
        verdicts=verdicts,
        limit_meaning=(
            "Detection limits: this share of one pixel would have been found nine times in ten. "
            "Less may be there."
        ),
        colours={name: legend.colours[name] for name in shown},
        labels=legend.labels,
        lines=[*lines, *(LineVerdict(name, None, {}) for name in failed)],
        layered=page_layers(combinations, legend),
        hits=hits,
        scenes=on_page,
        warnings=[*warnings, *scene_warnings(hits, on_page)],
    )
