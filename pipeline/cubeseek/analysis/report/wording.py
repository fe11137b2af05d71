"""The page's headline, and short labels for names that are too long for a legend."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from cubeseek.analysis.report.content import Verdict
from cubeseek.common.phrases import counted

LABEL = 30  # characters
HEADLINE = 52  # characters of names in one sentence


def _start_of(name: str, length: int) -> str:
    """Whole words, unless that would lose much."""
    words = name[: length + 1].rpartition(" ")[0]
    return words if len(words) > length // 2 else name[:length]


def short_labels(names: Iterable[str]) -> dict[str, str]:
    """Of the long names, each shortened only as far as it stays unlike the others."""
    left = [name for name in dict.fromkeys(names) if len(name) > LABEL + 2]
    labels: dict[str, str] = {}
    for end in (0, LABEL // 2):
        tried = {name: f"{_start_of(name, LABEL - end)}…{name[len(name) - end :]}" for name in left}
        uses = Counter(tried.values())
        labels |= {name: label for name, label in tried.items() if uses[label] == 1}
        left = [name for name in left if name not in labels]
    return labels


def _in_words(verdicts: Sequence[Verdict], labels: Mapping[str, str]) -> str | None:
    *others, last = (labels.get(verdict.name, verdict.name) for verdict in verdicts)
    names = f"{', '.join(others)} and {last}" if others else last
    return names if len(names) <= HEADLINE else None


def _sentence(words: str) -> str:
    return words if words.endswith("…") else f"{words}."


def headline(
    found: Sequence[Verdict], possible: Sequence[Verdict], labels: Mapping[str, str]
) -> tuple[str, str]:
    """A sentence on what was found, and one or none on what is possible."""
    first = "Nothing was found for sure." if possible else "Nothing was found."
    if found:
        first = _sentence(f"Found {_in_words(found, labels) or counted(len(found), 'material')}")
    if not possible:
        return first, ""
    number = f"{len(possible):,} more" if found else counted(len(possible), "material")
    return first, _sentence(f"Possibly {_in_words(possible, labels) or number}")
