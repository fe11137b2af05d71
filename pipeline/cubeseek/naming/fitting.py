"""Learning from the scene's sample how to name its pixels."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from cubeseek.background.mismatch import mismatch_covariance
from cubeseek.background.populations import MOST_LEFT_OUT, Populations, find_populations
from cubeseek.common.arrays import Array
from cubeseek.engine.graph import call_locally
from cubeseek.naming.channels import Channels
from cubeseek.naming.contenders import Contender, Field, Role, decoys_for, merge_the_alike
from cubeseek.naming.gallery import green_plants
from cubeseek.naming.judge import Judge, calibrate
from cubeseek.naming.namer import Namer
from cubeseek.naming.strangers import strangers
from cubeseek.naming.views import View, by_contrast, by_features

LEAST_COSINE = 0.45  # of a population that is kept out of the background as a library material
MOST_ON_BORDER = 0.3
OUTLYING = 1.75  # times the median whitened length, beyond which a pixel isn't background
TRIMMINGS = 3  # In a small scene, the strongest outliers hide the next.
PLAIN_GROUND = 1000  # made-up pixels, in which implants are named by their features
# Nearly all ground has weak features of something, such as clay or dry grass. So a name that rests
# on features alone starts from odds this much lower than that of a thing which stands out.
ROCK_ODDS = 0.3
IN_THE_GROUND = 0.6  # the confidence at which a population's features make a material worth seeking
PURER_PIXEL = 3.0  # times the odds of its population, which is all that one pixel may claim
ANY_PLANT = 0.35  # All green leaves have the same features, so those make a species only possible.


def _view_against(ground: Array, wavelength: Array) -> View:
    covariance = np.atleast_2d(np.cov(ground.T, bias=True))
    return by_contrast(wavelength, ground.mean(axis=0), covariance)


def _background(sample: Array, wavelength: Array, populations: Populations, atoms: Array) -> Array:
    """The sample without the wide patches of any contender, and without its outliers."""
    cosines = populations.cosines(atoms).max(axis=1)
    left_out = np.zeros(len(sample), bool)
    for population in populations.standing_apart(cosines, LEAST_COSINE, MOST_ON_BORDER):
        if np.mean(left_out | population.alike) <= MOST_LEFT_OUT:
            left_out |= population.alike
    ground = sample[~left_out]
    usual = ground
    kept = np.ones(len(ground), bool)
    for _ in range(TRIMMINGS):
        lengths = np.linalg.norm(_view_against(usual, wavelength).whiten(ground), axis=1)
        earlier = kept
        kept = lengths <= OUTLYING * np.median(lengths)
        if np.array_equal(kept, earlier):
            break
        usual = ground[kept]
    return np.asarray(usual)


def _noise(sample: Array) -> Array:
    """Each channel's deviation from what the others predict for it."""
    covariance = np.atleast_2d(np.cov(sample.T, bias=True)) + 1e-10 * np.eye(sample.shape[1])
    return np.asarray(np.diag(np.linalg.inv(covariance)) ** -0.5)


def _feature_judge(field: Field, wavelength: Array, sample: Array) -> Judge:
    """Calibrated on made-up ground, as the scene's own may be full of what is sought."""
    rng = np.random.default_rng(1)
    noise = _noise(sample)
    plain = strangers(wavelength, PLAIN_GROUND, rng)
    plain += noise * rng.normal(size=plain.shape)
    return calibrate(
        by_features(wavelength, noise), field, wavelength, plain, least_fill=0.3, prior=ROCK_ODDS
    )


def _in_the_ground(judge: Judge, populations: Populations, wavelength: Array) -> Array:
    """(contender,): the most confidence that a pixel may have by its features alone.

    Among millions of pixels, noise makes some look like anything. A population's mean has none.
    """
    means = [population.mean for population in populations.members]
    if not means:
        return np.zeros(len(judge.field.roles))
    chances = judge.probabilities(judge.view.whiten(np.array(means))).max(axis=0)
    most = PURER_PIXEL * chances / (PURER_PIXEL * chances + 1 - chances)
    most[judge.field.best_of_each(green_plants(judge.field.atoms, wavelength))] = ANY_PLANT
    return np.asarray(most * (chances > IN_THE_GROUND) * judge.field.real)


def fit_namer(
    sample: Array,
    wavelength: Array | None,
    sought: Mapping[str, Array],
    others: Mapping[str, Array],
) -> tuple[Namer, Array]:
    """The namer, and the sample's background pixels on its channels.

    sample: (pixel, band). Each material's spectra are (sample, band), in the same units.
    """
    channels = Channels.of(wavelength, sample)
    nm = channels.wavelength
    pixels = channels.convert(sample)
    contenders = [
        Contender((name,), channels.convert(samples), role)
        for role, materials in ((Role.SOUGHT, sought), (Role.OTHER, others))
        for name, samples in materials.items()
    ]
    populations = find_populations(pixels, mismatch_covariance(nm))
    ground = _background(pixels, nm, populations, Field(contenders).atoms)
    view = _view_against(ground, nm)

    contenders = merge_the_alike(contenders, view)
    field = Field([*contenders, *decoys_for(contenders, nm, view)])
    contrast, features = call_locally(
        partial(calibrate, view, field, nm, ground, least_fill=0.1, prior=1),
        partial(_feature_judge, field, nm, pixels),
    )
    return Namer(channels, contrast, features, _in_the_ground(features, populations, nm)), ground
