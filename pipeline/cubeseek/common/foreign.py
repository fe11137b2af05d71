"""Other libraries' objects, as messages name them."""

_LIBRARIES = {"spectral": "Spectral Python", "osgeo": "GDAL"}


def type_of(given: object) -> str:
    """Such as "a BilFile of Spectral Python"."""
    kind = type(given)
    library = kind.__module__.partition(".")[0]
    article = "an" if kind.__name__[0] in "AEIOUaeiou" else "a"
    whose = "" if library == "builtins" else f" of {_LIBRARIES.get(library, library)}"
    return f"{article} {kind.__name__}{whose}"
