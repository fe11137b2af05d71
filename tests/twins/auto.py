"""`auto` with whole images, explicit matrices and a loop over pixels.

It takes the populations' membership from the product, as k-means has no one right answer. Their
own statistics have a twin in `twins/populations.py`.
"""

import numpy as np

from cubeseek.background.mismatch import mismatch_covariance
from twins.rings import unit, valid_pixels


def _cutoff(scores, deviations):
    middle = np.median(scores)
    return middle + deviations * 1.4826 * np.median(abs(scores - middle))


def _t_statistic(cosine, slack, energy):
    return cosine * np.sqrt((1 + slack) * energy / (1 - cosine**2))


class _Scene:
    def __init__(self, pixels, ridge):
        self.mean = pixels.mean(axis=0)
        variance = pixels.var(axis=0)
        self.spread = np.sqrt(variance + 0.01 * variance.mean())
        self.scaled = np.cov((pixels / self.spread).T, bias=True)
        self.load = ridge * np.trace(self.scaled) / len(variance)
        values, vectors = np.linalg.eigh(self.scaled)
        self.whitener = vectors / np.sqrt(values + self.load)
        self.white = self.whiten(pixels)

    def whiten(self, spectra):
        return (spectra - self.mean) / self.spread @ self.whitener

    def match(self, spectra, left_out):
        """Each pixel's length along the best of the whitened `spectra`, and the squared rest."""
        kept = self.white[~left_out]
        own = np.cov(kept.T, bias=True) + self.load * self.whitener.T @ self.whitener
        shares, directions = np.linalg.eigh(own)
        shares = shares[:4].clip(max=1)
        directions = directions[:, :4]
        inverse = np.eye(len(own)) + directions * (1 / shares - 1) @ directions.T
        centred = self.white - kept.mean(axis=0)
        gaps = spectra - kept.mean(axis=0)
        along = np.max([centred @ inverse @ s / np.sqrt(s @ inverse @ s) for s in gaps], axis=0)
        elsewhere = self.white - self.white @ directions @ directions.T
        energy = np.sum(elsewhere**2, axis=1) + np.sum((centred @ directions) ** 2 / shares, axis=1)
        return along, np.maximum(energy - along**2, 0)

    def cover(self, target, wide):
        points = self.white[:, -10:]
        nearer = np.linalg.norm(points - target[-10:], axis=1) < np.linalg.norm(points, axis=1)
        return np.mean(nearer & ~wide)


def _in_context(valid, along, rest, flagged, white, regulariser, usual, options):
    """The cosine of each valid pixel, against its ring and with its neighbours' support."""
    places = np.argwhere(valid)
    apart = [abs(places - place).max(axis=1) for place in places]
    usable = np.array([not flagged[distance <= 1].any() for distance in apart])
    local = np.zeros(len(places))
    for pixel, distance in enumerate(apart):
        ring = usable & (distance > options.inner // 2) & (distance <= options.outer // 2)
        local[pixel] = along[ring].mean() if ring.any() else 0
    along = along - 0.8 * local
    cosine = along / np.sqrt(along**2 + rest + regulariser)
    direction = white / np.sqrt(np.sum(white**2, axis=1, keepdims=True) + options.slack * usual)
    lifted = cosine.copy()
    for pixel, distance in enumerate(apart):
        near = distance == 1
        alike = (direction[near] @ direction[pixel]).clip(0, 1)
        as_full = (along[pixel] / along[near]).clip(0, 1) ** 2
        offer = np.max((1 - (1 - alike) * (1 - as_full)) * cosine[near], initial=0)
        lifted[pixel] += options.support * max(offer - cosine[pixel], 0)
    return lifted


def _robust_match(pixels, given):
    brightness = np.mean(pixels**2) / 0.3**2
    mismatch = brightness * mismatch_covariance(np.linspace(400, 2500, pixels.shape[1]))
    inverse = np.linalg.inv(3 * np.cov(pixels.T, bias=True) + mismatch)
    centred = pixels - pixels.mean(axis=0)
    gaps = given - pixels.mean(axis=0)
    return np.max([centred @ inverse @ s / np.sqrt(s @ inverse @ s) for s in gaps], axis=0)


def auto(cube, atoms, options, populations):
    """populations: the (y, x) mask, cosine and share on the border of each."""
    valid = valid_pixels(cube)
    pixels = cube[valid].astype(np.float64)
    scene = _Scene(pixels, options.ridge)
    given = np.vstack([atoms.mean(axis=0), atoms])
    spectra = scene.whiten(given)

    wide = np.zeros(len(pixels), bool)
    seen = wide.copy()
    outlying = spectra[0] @ spectra[0] > 25 * np.sum(scene.white**2, axis=1).mean()
    for mask, cosine, on_border in sorted(populations, key=lambda each: -each[1]):
        alike = mask[valid]
        if cosine <= 0.2 or on_border >= (0.6 if outlying else 0.2) * min(2 * cosine, 1):
            continue
        if seen[alike].mean() <= 0.9 and (wide | alike).mean() <= 0.7:
            along, _ = scene.match(spectra, wide | alike)
            if np.median(along[alike]) > (5 if outlying else 8) * along[~(wide | alike)].std():
                wide = wide | alike
            seen = seen | alike

    slack = options.slack * (4 if outlying else 1)

    def scored(sought, left_out):
        along, rest = scene.match(sought, left_out)
        energy = max(rest[~left_out].mean(), 1)
        cosine = along / np.sqrt(along**2 + rest + slack * energy)
        return along, rest, energy, _t_statistic(cosine, slack, energy)

    robust = _robust_match(pixels, given)
    suspects = outlying & (robust > _cutoff(robust[~wide], 1.5))
    sure = wide | outlying & (robust > _cutoff(robust[~wide], options.screen))
    scores = scored(spectra, wide | suspects)[-1]
    scores = scored(spectra, sure | (scores > _cutoff(scores[~wide], 3)))[-1]
    flagged = scores > _cutoff(scores[~wide], options.screen)
    hits = [pixel for pixel in np.argsort(-scores)[:20] if flagged[pixel]]
    refined = spectra[0] + np.sum(scene.white[hits] - spectra[0], axis=0) / 40
    along, rest, energy, scores = scored(np.vstack([spectra, refined]), sure | flagged)
    cutoff = _cutoff(scores[~wide], options.screen)

    usual = max(np.sum(scene.white**2, axis=1).mean(), 1)
    regulariser = slack * energy
    cosine = _in_context(
        valid, along, rest, scores > cutoff, scene.white, regulariser, usual, options
    )
    scores = _t_statistic(cosine, slack, energy)

    weight = 0.7 * np.clip((scene.cover(spectra[0], wide & outlying) - 0.025) / 0.035, 0, 1)
    closest = (unit(pixels) @ unit(given).T).max(axis=1).clip(max=1)
    nearness = np.log((np.arccos(np.median(closest)) + 0.003) / (np.arccos(closest) + 0.003))
    blend = np.sinh((1 - weight) * np.arcsinh(scores) + 3 * weight * nearness)
    image = np.full(valid.shape, np.nan)
    image[valid] = np.where(scores > cutoff, np.maximum(blend, scores), blend)
    return image
