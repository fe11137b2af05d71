"""Notes on what was inferred. Each is text, and its type says what else is to be done with it.

The methods of `str` drop that type, so reword a note as `type(note)(text)`.
"""

from collections.abc import Iterable

_MARK = "Warning: "


class Caution(str):
    """A note that the result may mislead. Its text starts with "Warning: "."""

    @property
    def cause(self) -> str:
        return self.removeprefix(_MARK)


def caution(cause: str) -> Caution:
    return Caution(_MARK + cause)


def stored_notes(texts: Iterable[str]) -> list[str]:
    """With their types again, after a trip through JSON."""
    return [Caution(text) if text.startswith(_MARK) else text for text in texts]
