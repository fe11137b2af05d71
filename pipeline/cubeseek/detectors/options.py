"""A detector's options: declared as dataclass fields, and checked when it is made."""

import math
import numbers
import os
import types
import typing
from dataclasses import Field, field
from typing import Any

from cubeseek.common.errors import InputError

_KINDS = {int: "a whole number", float: "a number", str: "text", bool: "true or false"}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def option(
    default: Any,
    meaning: str,
    *,
    least: float | None = None,
    above: float | None = None,
    most: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare an option of a `Detector`, as a field that is an int, a float, a str or a bool.

    Text, as in `-m mine:radius=2`, is converted to that type. A value out of range is refused.

    Parameters
    ----------
    default
        Its value when none is given. None will do for a field typed like `int | None`.
    meaning
        What `cubeseek methods` says of it.
    least, above, most
        Its bounds. It may equal `least` and `most`.
    choices
        The only texts that it takes.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import cubeseek
    >>> @dataclass(frozen=True, kw_only=True)
    ... class Blurred(cubeseek.SAM):
    ...     radius: int = cubeseek.option(1, "how far to look", least=0)
    >>> Blurred(radius="3").radius
    3
    """
    rules = {"least": least, "above": above, "most": most, "choices": choices}
    return field(default=default, metadata={"meaning": meaning, **rules})


def kind_of(detector: type, name: str) -> type:
    """Its type, whether or not the option may be None too."""
    hint = typing.get_type_hints(detector)[name]
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    kind = next(k for k in (typing.get_args(hint) if is_union else [hint]) if k is not type(None))
    if kind not in _KINDS:
        raise InputError(
            f"{detector.__name__}: its option {name} must be an int, a float, a str or a bool, "
            "since the result keeps it as text."
        )
    return kind


def _converted(kind: type, value: Any) -> Any:
    if kind is str:
        return os.fspath(value)
    if kind is bool:
        return _TRUTHS[str(value).lower()]
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise TypeError
    number = float(value)
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        raise ValueError
    return kind(number)


def checked(method: str, spec: Field[Any], kind: type, value: Any) -> Any:
    """`value`, which may be text, as the option's own type."""
    if value is None and spec.default is None:
        return None
    rules = spec.metadata
    wanted = None
    try:
        converted = _converted(kind, value)
    except (TypeError, ValueError, OverflowError, KeyError):
        wanted = _KINDS[kind]
    else:
        if rules.get("choices") and converted not in rules["choices"]:
            wanted = " or ".join(rules["choices"])
        elif rules.get("least") is not None and converted < rules["least"]:
            wanted = f"at least {rules['least']}"
        elif rules.get("above") is not None and converted <= rules["above"]:
            wanted = f"above {rules['above']}"
        elif rules.get("most") is not None and converted > rules["most"]:
            wanted = f"at most {rules['most']}"
    if wanted:
        raise InputError(f"{method}: {spec.name}={value} won't do. It must be {wanted}.")
    return converted
