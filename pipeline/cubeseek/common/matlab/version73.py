"""The format of MATLAB 7.3: HDF5, with every array's axes reversed and a struct as a group."""

from collections.abc import Collection
from typing import Any, BinaryIO

import h5py
import numpy as np

from cubeseek.common.matlab.variable import (
    CELLS,
    DEEPEST_STRUCT,
    LONGEST_NAME,
    MOST_VARIABLES,
    NUMBERS,
    OBJECT,
    STRUCTS,
    TEXT,
    Variable,
    Walk,
    element_names,
    text_rows,
)

_NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def walk_version73(file: BinaryIO, load: Collection[str]) -> Walk:
    with h5py.File(file, "r") as root:
        yield from _members(root, "", load)


def _members(group: h5py.Group, prefix: str, load: Collection[str]) -> Walk:
    if prefix.count("/") > DEEPEST_STRUCT:
        raise ValueError("its structs are nested too deeply")
    for key in group:
        # "#refs#" holds the items of cell arrays, and any other link may lead to another file.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        yield from _item(group[key], prefix + key, load)


def _item(item: Any, name: str, load: Collection[str]) -> Walk:
    if "MATLAB_sparse" in item.attrs:
        yield Variable(name, OBJECT, ()), None
    elif isinstance(item, h5py.Group) and _is_struct_array(item):
        yield from _elements(item, name, load)
    elif isinstance(item, h5py.Group):
        yield from _members(item, f"{name}/", load)
    elif isinstance(item, h5py.Dataset) and item.shape and "MATLAB_empty" not in item.attrs:
        yield from _array(item, name, name in load)


def _is_struct_array(group: h5py.Group) -> bool:
    """Each field then lists references, as a cell array does, but has no class."""
    if not len(group) or _class_of(group) != "struct":
        return False
    return all(
        isinstance(group.get(key, getlink=True), h5py.HardLink)
        and isinstance(field := group[key], h5py.Dataset)
        and h5py.check_ref_dtype(field.dtype)
        and "MATLAB_class" not in field.attrs
        for key in group
    )


def _elements(group: h5py.Group, name: str, load: Collection[str]) -> Walk:
    first = next(iter(group.values()))
    yield Variable(name, STRUCTS, first.shape[::-1]), None
    if name not in load or first.size > MOST_VARIABLES:
        return
    fields = {key: field[()].ravel() for key, field in group.items()}
    for at, element in enumerate(element_names(name, first.size)):
        for key, references in fields.items():
            yield from _item(group.file[references[at]], f"{element}/{key}", load)


def _array(dataset: h5py.Dataset, name: str, load: bool) -> Walk:
    shape = dataset.shape[::-1]
    if h5py.check_ref_dtype(dataset.dtype):
        yield Variable(name, CELLS, shape), _cell_texts(dataset) if load else None
    elif _class_of(dataset) == "char":
        yield Variable(name, TEXT, shape), text_rows(dataset[()].T) if load else None
    elif _class_of(dataset) in _NUMERIC_CLASSES:
        real = dataset.dtype.kind in "biuf"
        variable = Variable(name, NUMBERS, shape, dataset.dtype if real else np.dtype(complex))
        yield variable, dataset[()].T if load and real else None
    else:
        yield Variable(name, OBJECT, shape), None


def _cell_texts(cells: h5py.Dataset) -> list[str] | None:
    """None unless every item is a short text."""
    texts = []
    for reference in cells[()].ravel():
        item = cells.file[reference]
        if "MATLAB_empty" in item.attrs:
            texts.append("")
        elif _class_of(item) == "char" and item.size <= LONGEST_NAME:
            texts.append("".join(text_rows(item[()].T)))
        else:
            return None
    return texts


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "double")
    return name.decode("latin-1") if isinstance(name, bytes) else str(name)
