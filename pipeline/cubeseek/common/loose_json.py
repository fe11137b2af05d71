"""JSON as a text editor may leave it."""

import re

# Strings are matched first, so that nothing in one is touched.
_STRING = r'("(?:[^"\\]|\\.)*+"?)'
_COMMENT = re.compile(_STRING + r"|(?://|#|```)[^\r\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_LAST_COMMA = re.compile(_STRING + r"|,(?=\s*+[\]}])", re.DOTALL)


def strict_json(text: str) -> str:
    """With blanks for comments, code fences, and the comma that deleting a last item leaves."""
    for extra in (_COMMENT, _LAST_COMMA):
        text = extra.sub(lambda found: found[1] or re.sub(r"\S", " ", found[0]), text)
    return text
