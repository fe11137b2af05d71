"""The file of keeps and rejects that a report saves."""

import json
import re
from typing import Any, NamedTuple

from cubeseek.common.loose_json import strict_json
from cubeseek.common.refusals import refusal
from cubeseek.common.text import read_text, spelling_key

FORMAT = 1
MOST_BYTES = 8 * 2**20  # A page's 12,000 hits take a quarter of that.
_REMEDY = 'Give the file that "Save all marks" wrote.'


class Mark(NamedTuple):
    material: str
    row: int
    column: int
    is_kept: bool


def _whole_number(value: Any) -> int | None:
    """An editor may have made it 20.0, or "20"."""
    digits = re.fullmatch(r"(\d{1,9})(\.0*)?", str(value).strip())
    return int(digits[1]) if digits else None


def _mark(location: str, entry: Any) -> Mark:
    fields = entry if isinstance(entry, dict) else {}
    material = fields.get("material")
    row, column = (_whole_number(fields.get(key)) for key in ("row", "column"))
    is_kept = {"kept": True, "rejected": False}.get(spelling_key(str(fields.get("mark"))))
    if not isinstance(material, str) or row is None or column is None or is_kept is None:
        raise refusal(
            location,
            f"has the mark {json.dumps(entry)[:120]}. Each needs a material, a row and a column "
            'as whole numbers, and a mark of "kept" or "rejected".',
        )
    return Mark(material, row, column, is_kept)


def read_review(location: str) -> dict[str, list[Mark]]:
    """The marks of each line that has any, by the fingerprint of its findings."""
    if not (text := read_text(location, MOST_BYTES)).strip():
        raise refusal(location, f"is empty. {_REMEDY}")
    try:
        review = json.loads(strict_json(text))
    except (ValueError, RecursionError) as error:
        raise refusal(location, f"isn't JSON ({str(error)[:80]}). {_REMEDY}") from error
    version = _whole_number(review.get("cubeseek_review")) if isinstance(review, dict) else None
    if not version:
        raise refusal(location, f"isn't a review: it has no number `cubeseek_review`. {_REMEDY}")
    if version > FORMAT:
        raise refusal(location, f"is in review format {version}. Upgrade cubeseek.")
    lines = review.get("lines")
    if not isinstance(lines, list) or not all(
        isinstance(line, dict) and isinstance(line.get("marks"), list) for line in lines
    ):
        raise refusal(location, f"lacks its `lines`, or their `marks`. {_REMEDY}")
    marks: dict[str, list[Mark]] = {}
    for line in lines:
        for entry in line["marks"]:
            key = spelling_key(str(line.get("fingerprint")))
            marks.setdefault(key, []).append(_mark(location, entry))
    for own in marks.values():
        if both := set(own) & {mark._replace(is_kept=not mark.is_kept) for mark in own}:
            material, row, column, _ = min(both)
            raise refusal(location, f"keeps and rejects {material!r} at {row},{column}. Keep one.")
    if not marks:
        raise refusal(location, "has no marks. Keep or reject some hits in the report first.")
    return {key: list(dict.fromkeys(own)) for key, own in marks.items()}
