"""Several scenes in one call: an output for each, and their totals.

A new line is put in its place as soon as it ends. One that replaces an earlier output waits in the
campaign's workspace, and is published with the totals, so that these never describe other lines.
"""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from cubeseek.common.errors import InputError
from cubeseek.common.locations import PathLike, absolute, filesystem, is_url, redact
from cubeseek.engine.plan import Resources
from cubeseek.store.destination import Destination, check_folder, is_taken
from cubeseek.store.findings_folder import SUMMARY
from cubeseek.store.publishing import finish_publishing
from cubeseek.store.workspace import Workspace, building, tidy
from cubeseek.workflow.job import Job, is_done, run_job
from cubeseek.workflow.lines import Outcome, run_lines
from cubeseek.workflow.output import Output


def _distinct_stems(scenes: Sequence[str]) -> list[str]:
    """Each scene's stem, with as many of its folders as it takes to tell them apart."""
    paths = [os.path.splitext(redact(scene))[0].split("/") for scene in scenes]
    for depth in range(1, max(map(len, paths)) + 1):
        names = ["_".join(parts[-depth:]) for parts in paths]
        if len({name.casefold() for name in names}) == len(names):
            return names
    names = [redact(scene).rsplit("/", 1)[-1].replace(".", "_") for scene in scenes]
    if len(set(names)) < len(names):
        raise InputError("Two of the scenes have one name. Give each once.")
    return names


def _output_names(scenes: Sequence[PathLike]) -> dict[str, str]:
    """By each scene's location. One that is given twice is there once."""
    locations = list(dict.fromkeys(map(absolute, scenes)))
    return dict(zip(locations, _distinct_stems(locations)))


@dataclass(frozen=True)
class Line:
    name: str
    outcome: Outcome
    location: str  # where its output is until the campaign is published


class _NoLineEnded(Exception):
    """So the earlier totals stay."""


def _write_summary(drafts: Mapping[str, str], lines: Sequence[Line]) -> None:
    with open(drafts[SUMMARY], "w", encoding="utf-8") as file:
        outcomes = [line.outcome for line in lines]
        json.dump({"cubeseek_campaign": 1, "scenes": outcomes}, file, indent=1)


def _on_one_disk(workspace: Workspace, destination: Destination) -> bool:
    """A line's output may be a link to another, which no rename reaches."""
    if is_url(workspace.folder):
        return True
    parent = os.path.dirname(destination.workspace)
    return os.stat(parent).st_dev == os.stat(workspace.folder).st_dev


@dataclass(frozen=True, eq=False)
class Campaign:
    kind: type[Job]
    job_for: Callable[[Any], Job]  # from a scene
    output: Output  # its folder
    resources: Resources
    suffix: str = ".zarr"  # of each line's output
    totals: Sequence[str] = (SUMMARY,)  # the files that describe all the lines, the summary last
    write_totals: Callable[[Mapping[str, str], Sequence[Line]], None] = _write_summary

    def _output_of(self, name: str, folder: str | None = None) -> Output:
        location = f"{folder or self.output.location}/{name}{self.suffix}"
        return replace(self.output, location=location)

    def _ran_before(self) -> bool:
        """Whether its folder holds a campaign's totals."""
        folder = self.output.location
        check_folder(folder, "with several scenes, -o names a folder for their results.")
        finish_publishing(f"{folder}/{SUMMARY}")
        system, summary = filesystem(f"{folder}/{SUMMARY}")
        if not system.exists(summary):
            return False
        if b'"cubeseek_campaign"' not in system.head(summary, 64):
            raise InputError(f"{redact(folder)}: has a {SUMMARY} that isn't a campaign's. Move it.")
        return True

    def _kept(self, names: Mapping[str, str]) -> set[str]:
        """The scenes whose outputs are up to date. Any other needs `overwrite`.

        That is refused here, since a campaign that went on would drop the line from its totals.
        """
        kept = set()
        for scene, name in names.items():
            output = self._output_of(name)
            try:
                destination = self.kind.destination(output.location)
                finish_publishing(destination.name)
                if not is_taken(destination.name):
                    continue
                job = self.job_for(scene)
            except InputError:
                continue  # It fails in its turn.
            if not is_done(job, output, self.resources):
                destination.check_replacing(output.overwrite)
                continue
            kept.add(scene)
            tidy(destination)
        return kept

    def _run_line(self, workspace: Workspace, scene: str, name: str) -> str:
        """Returns where its output is for now."""
        job = self.job_for(scene)
        output = self._output_of(name)
        destination = job.destination(output.location)
        if not is_taken(destination.name) or not _on_one_disk(workspace, destination):
            run_job(job, output, self.resources)
            return output.location
        destination.check(output.overwrite, job.inputs)
        waiting = replace(
            self._output_of(name, workspace.scratch), overwrite=True, replaces=output.location
        )
        if not is_done(job, waiting, self.resources):
            run_job(job, waiting, self.resources)
        workspace.stage(job.destination(waiting.location), destination)
        return waiting.location

    def run(self, scenes: Sequence[PathLike]) -> list[Outcome]:
        """A line's status is "done", "failed", or "kept" if its output was up to date."""
        again = self._ran_before()
        names = _output_names(scenes)
        totals = Destination(files=[f"{self.output.location}/{name}" for name in self.totals])
        locations = {scene: self._output_of(name).location for scene, name in names.items()}
        overwrite = self.output.overwrite or again
        with suppress(_NoLineEnded), building(totals, "campaign", overwrite) as workspace:
            kept = self._kept(names)

            def process(scene: str) -> Outcome:
                result = redact(locations[scene])
                if scene not in kept:
                    locations[scene] = self._run_line(workspace, scene, names[scene])
                return {"result": result, "status": "kept" if scene in kept else "done"}

            outcomes = run_lines(list(names), process, self.resources)
            with workspace.drafts() as drafts:
                lines = map(Line, names.values(), outcomes, locations.values())
                self.write_totals(drafts, list(lines))
            if again and all(outcome["status"] == "failed" for outcome in outcomes):
                raise _NoLineEnded
        return outcomes
