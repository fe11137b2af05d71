"""What every detector is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, Self, SupportsIndex, cast

import numpy as np

from cubeseek.common.arrays import Array
from cubeseek.common.errors import InputError
from cubeseek.detectors.help_text import full_docstring
from cubeseek.detectors.options import checked, kind_of, option
from cubeseek.detectors.outside_code import is_built_in, reduced
from cubeseek.engine.scene import Scene
from cubeseek.engine.tile import Tile
from cubeseek.store.arrays import StoredArray
from cubeseek.store.result_store import check_name

TargetAtoms = Sequence[Array]  # each (atom, band) float64, on the scene's bands and scale


@dataclass(frozen=True, eq=False)
class Model:
    """What a `Detector` learned from a scene: a few small arrays, which the result keeps.

    One named after an option that was left to be chosen is recorded as that option's value.

    Parameters
    ----------
    shared
        Arrays or numbers by name, which serve all the targets. A stored number returns as an array.
    each
        One such dict for each target, or none at all.
    notes
        Sentences for the result's `inferences`.
    scratch
        For cubeseek's own methods.

    Examples
    --------
    >>> import cubeseek
    >>> model = cubeseek.Model({"peak": 0.8}, each=[{"gain": 2.0}, {"gain": 3.0}])
    >>> model.stacked("gain")
    array([2., 3.])
    """

    shared: dict[str, Any] = field(default_factory=dict)
    each: Sequence[dict[str, Any]] = ()  # one for each target, or none at all
    notes: Sequence[str] = ()
    scratch: Sequence[StoredArray] = ()  # what `solve` left for `score`; not kept

    def stacked(self, name: str) -> Array:
        """One array of every target, with the target as the first axis."""
        return np.array([own[name] for own in self.each])


class _NameOfClass:
    def __get__(self, _: object, owner: type) -> str:
        return owner.__name__.lower().strip("_")


@dataclass(frozen=True, kw_only=True)
class Detector(ABC):
    """A method of scoring pixels. Subclass it to run one of your own in `detect`.

    A subclass has `score(tile, targets, model)`. It may have `fit(scene, targets)`, a `halo`, a
    `method` by which it is named, and under `@dataclass(frozen=True, kw_only=True)` options, made
    with `option`. In its docstring, the first line says what the method is, and the next paragraph
    when to pick it.

    `fit` and `score` get targets that cover the same bands, and treat each as if it were alone.

    Parameters
    ----------
    name
        The name of its variable in the result. By default, that of its method.
    options
        Those that a subclass declares, by keyword.

    Examples
    --------
    >>> import numpy as np
    >>> import cubeseek
    >>> class Nearness(cubeseek.Detector):
    ...     def score(self, tile, targets, model):
    ...         spectra = [atoms.mean(axis=0) for atoms in targets]
    ...         return np.array([-np.linalg.norm(tile.pixels - s, axis=2) for s in spectra])
    >>> files = cubeseek.simulate("example", size=(48, 64), fill=0.8, count=3, overwrite=True)
    >>> cubeseek.detect(files.scene, files.target, Nearness())["nearness"].shape
    (1, 48, 64)
    """

    method: ClassVar[str] = cast(str, _NameOfClass())
    needs_target: ClassVar[bool] = True
    reads_pixels: ClassVar[bool] = True  # If not, `score` gets a tile with only its place.

    name: str | None = option(None, "the name of its variable in the result")

    def __init_subclass__(cls) -> None:
        if is_built_in(cls) and "method" in vars(cls):
            cls.__doc__ = full_docstring(cls)

    def __new__(cls, *, name: str | None = None, **options: Any) -> Self:
        if any(isinstance(getattr(cls, each), Field) for each in dir(cls)):
            raise InputError(
                f"{cls.__name__} has options. Put @dataclass(frozen=True, kw_only=True) above it."
            )
        detector = super().__new__(cls)
        object.__setattr__(detector, "_given", frozenset(options))
        return detector

    def __post_init__(self) -> None:
        for spec in fields(self):
            kind = kind_of(type(self), spec.name)
            value = checked(self.method, spec, kind, getattr(self, spec.name))
            object.__setattr__(self, spec.name, value)
        check_name(self.method, self.label)
        self.check()

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        return super().__reduce_ex__(protocol) if is_built_in(type(self)) else reduced(self)

    def check(self) -> None:  # noqa: B027
        """Raise InputError for options that don't go together."""

    @property
    def label(self) -> str:
        return self.method if self.name is None else self.name

    @property
    def options(self) -> dict[str, Any]:
        return {spec.name: getattr(self, spec.name) for spec in fields(self) if spec.name != "name"}

    @property
    def given_options(self) -> dict[str, Any]:
        """Those that its maker spelled out, even at their defaults."""
        return {name: value for name, value in self.options.items() if name in vars(self)["_given"]}

    @property
    def halo(self) -> int:
        """How many pixels beyond a tile its scores depend on."""
        return 0

    @property
    def needs_moments(self) -> bool:
        """Whether the survey should gather them. If it doesn't, `scene.moments` costs a pass."""
        return True

    @property
    def files(self) -> tuple[str, ...]:
        """Files that its options name, so that a resumed run notices a change in them."""
        return ()

    def working_bytes(self, pixels: int, bands: int, atoms: Sequence[int]) -> int:
        """The most bytes that a task holds beside its tile of `pixels`, for the memory plan."""
        return 8 * pixels * (4 * len(atoms) + sum(atoms) + 4) + 32 * bands**2

    @property
    def passes(self) -> int:
        """The most passes over the cube between the survey and the scoring, for the plan."""
        return 0

    def fit(self, scene: Scene, targets: TargetAtoms) -> Model:
        """Learn from the whole scene. `--model` takes the place of this.

        `scene` has `moments.mean`, `moments.covariance`, `sample().pixels`, `peak`, `count` and
        `wavelength`. `targets` is as for `score`.
        """
        return Model()

    def solve(self, scene: Scene, targets: TargetAtoms, model: Model) -> Model:
        """Any whole-scene stage that no other scene's model can stand in for."""
        return model

    @abstractmethod
    def score(self, tile: Tile, targets: TargetAtoms, model: Model) -> Array:
        """Return (target, y, x) for the pixels at `tile.core.slices`, higher for more alike.

        `tile.pixels` is (y, x, band), with the halo. Where `tile.valid` is false it is zero, and
        the score is replaced by NaN. `targets` has one (atom, band) array for each target.
        """


class Separating(Detector):
    """A detector that splits the cube into background and target."""

    @abstractmethod
    def separate(
        self, tile: Tile, targets: TargetAtoms, model: Model, index: int
    ) -> tuple[Array, Array]:
        """For one target, the two parts, each (y, x, band) over `tile.core`."""


def unit(spectra: Array) -> Array:
    """Rows scaled to unit length; rows of zeros stay."""
    spectra = np.asarray(spectra, np.float64)
    return ratio(spectra, np.linalg.norm(spectra, axis=-1, keepdims=True))


def ratio(above: Array, below: Array) -> Array:
    """`above / below`, and 0 where `below` is."""
    return above / np.where(below == 0, np.inf, below)


def means(targets: TargetAtoms) -> Array:
    return np.array([atoms.mean(axis=0) for atoms in targets])


def joined(targets: TargetAtoms) -> tuple[Array, Array]:
    """All atoms, and the bounds of each target's among them."""
    return np.concatenate(targets), np.cumsum([0, *map(len, targets)])
