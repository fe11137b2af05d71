"""What CF attributes say of stored values: their packing, and which of them are missing.

xarray decodes packing and fill values, but only into floats, and leaves out valid ranges, default
fill values and flags. The rules are those of CF's sections 2.5.1, 3.5 and 8.1.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cubeseek.readers.checks import stored_nodata
from cubeseek.readers.cubes.bands import listed_numbers, per_band
from cubeseek.readers.cubes.flagged import AmongValues, OutsideRange, Rule, with_flags
from cubeseek.readers.source import Description, Part, Source

Attributes = Mapping[Any, Any]

# In order of precedence. Writers of plain HDF5 and of tags differ in case, spaces and underscores.
NO_DATA_KEYS = (
    "fillvalue",
    "missingvalue",
    "nodata",
    "nodatavals",
    "nodatavalue",
    "dataignorevalue",
)
# What netCDF leaves in values that were never written. Bytes have none, and that of floats is so
# large that it is no data in any format.
_DEFAULT_FILL_VALUES = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_UNUSABLE = re.compile(
    r"(^|_)(bad|invalid|missing|fill|no_?data|dead|defect|saturat|fail|out_?(side|of)_\w*range)",
    re.IGNORECASE,
)
_NOT_USABLE = re.compile(
    r"(^|_)((not?|non|un)_?(valid|usable|processed)|do_not_use)($|_)", re.IGNORECASE
)
_NEGATED = re.compile(r"(^|_)(not|no|non)_(?!data)", re.IGNORECASE)
_MILD = re.compile(r"good|probably|potentially", re.IGNORECASE)


def with_default_fill_value(attrs: Attributes, dtype: np.dtype[Any]) -> Attributes:
    """The attributes of a netCDF variable, with the `_FillValue` that it has without saying."""
    default = _DEFAULT_FILL_VALUES.get(dtype.str[1:])
    if "_FillValue" in attrs or default is None or _is_unsigned(attrs):
        return attrs
    return {**attrs, "default_fill_value": default}


def with_packing(description: Description, attrs: Attributes, location: str) -> Description:
    """With the type, scale and first no-data value that `attrs` declare."""
    if _is_unsigned(attrs) and description.dtype.kind == "i":
        description = replace(description, dtype=np.dtype(f"u{description.dtype.itemsize}"))
    bands = description.shape[2]
    return replace(
        description,
        nodata=next(iter(_no_data_values(attrs, description)), None),
        gain=per_band(location, "scale factors", attrs.get("scale_factor", 1.0), bands),
        offset=per_band(location, "offsets", attrs.get("add_offset", 0.0), bands),
    )


def with_missing_values(source: Source, attrs: Attributes) -> Source:
    """With NaN for the further no-data values, and outside the valid range."""
    rules, notes = missing_value_rules(source.description, attrs)
    return with_flags(source, rules, *notes)


def missing_value_rules(
    description: Description, attrs: Attributes
) -> tuple[list[Rule], list[str]]:
    rules: list[Rule] = []
    notes = []
    if further := _no_data_values(attrs, description)[1:]:
        rules.append(AmongValues(tuple(further)))
    low, high = _stored_range(attrs, description)
    limits = np.iinfo(description.dtype) if description.dtype.kind in "iu" else np.finfo("f4")
    if low > high:
        notes.append("The valid range is empty, so it is ignored.")
    elif low > float(limits.min) or high < float(limits.max):
        rules.append(OutsideRange(low, high))
        notes.append(f"Stored values outside the valid range, {low:g} to {high:g}, are no data.")
    return rules, notes


def declared_range(attrs: Attributes) -> tuple[float, float]:
    both = _numbers(attrs.get("valid_range"))
    low = both[:1] if len(both) == 2 else _numbers(attrs.get("valid_min"))
    high = both[1:] if len(both) == 2 else _numbers(attrs.get("valid_max"))
    return low[0] if low else -np.inf, high[0] if high else np.inf


def declared_flags(attrs: Attributes) -> tuple[Part, ...]:
    """The layers that `flag_meanings` names, by `flag_values`, `flag_masks` or both."""
    meanings = attrs.get("flag_meanings", "")
    meanings = meanings.decode(errors="replace") if isinstance(meanings, bytes) else meanings
    names = meanings.split() if isinstance(meanings, str) else [str(each) for each in meanings]
    values: list[Any] = _numbers(attrs.get("flag_values")) or [None] * len(names)
    masks: list[Any] = [int(bits) for bits in _numbers(attrs.get("flag_masks"))]
    masks = masks or [None] * len(names)
    if not len(names) == len(values) == len(masks) or (names and values[0] is masks[0] is None):
        return ()
    return tuple(Part(name, 0, value, bits) for name, value, bits in zip(names, values, masks))


def means_unusable(meaning: str) -> bool:
    """Whether a flag says that a value is no measurement, as opposed to cloud, water or doubt."""
    if _NOT_USABLE.search(meaning):
        return True
    fault = _UNUSABLE.search(meaning)
    if fault is None or _MILD.search(meaning):
        return False
    # "not_saturated" denies the fault, but "saturated_not_corrected" doesn't.
    negation = _NEGATED.search(meaning)
    denied_after = re.search(r"not_(detected|present|found)", meaning, re.IGNORECASE)
    return not (denied_after or (negation and negation.start() <= fault.start()))


def bare_key(key: object) -> str:
    return re.sub(r"[ _]", "", str(key).lower())


def _is_unsigned(attrs: Attributes) -> bool:
    return "true" in str(attrs.get("_Unsigned")).lower()


def _numbers(given: Any) -> list[float]:
    numbers = listed_numbers(given)
    return [] if numbers is None else [each for each in numbers.tolist() if not np.isnan(each)]


def _as_unsigned(value: float, attrs: Attributes, description: Description) -> float:
    """netCDF 3 has only signed types, for attributes too."""
    wraps = _is_unsigned(attrs) and description.dtype.kind == "u" and -np.inf < value < 0
    return value + 2 ** (8 * description.dtype.itemsize) if wraps else value


def _no_data_values(attrs: Attributes, description: Description) -> list[float]:
    keys = [(bare_key(key), key) for key in attrs]
    declared = [
        value
        for wanted in (*NO_DATA_KEYS, "defaultfillvalue")
        for bare, key in keys
        if bare == wanted
        for value in _numbers(attrs[key])
    ]
    stored = (
        stored_nodata(_as_unsigned(value, attrs, description), description.dtype)
        for value in declared
    )
    return list(dict.fromkeys(value for value in stored if value is not None))


def _stored_range(attrs: Attributes, description: Description) -> tuple[float, float]:
    low, high = (_as_unsigned(end, attrs, description) for end in declared_range(attrs))
    if description.dtype.kind == "f":  # so that a value equal to an end, as stored, is inside
        with np.errstate(over="ignore"):
            return float(description.dtype.type(low)), float(description.dtype.type(high))
    # CF wants the range in the stored type. Some writers give it unpacked, as floats.
    given = [attrs[key] for key in ("valid_range", "valid_min", "valid_max") if key in attrs]
    as_floats = any(np.asarray(each).dtype.kind == "f" for each in given)
    gain = description.gain
    offset = description.offset
    if as_floats and isinstance(gain, float) and isinstance(offset, float) and 0 < gain != 1:
        packed = np.round((np.array([low, high]) - offset) / gain)
        largest = np.abs(packed[np.isfinite(packed)]).max(initial=0)
        if largest <= 4 * np.iinfo(description.dtype).max:
            return float(packed[0]), float(packed[1])
    return low, high
