"""Every constant of the method that was chosen and not fitted. The findings keep a copy.

The fitted ones are in `calibration.json`. docs/naming.md says how both are used.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Channels and windows, in nm.
    channel_width: float = 9.0  # Minerals' absorptions are no narrower.
    cell_edges: tuple[float, ...] = (550, 700, 850, 1050, 1300, 1550, 1850, 2050, 2150, 2250, 2380)
    window_reach: float = 70.0  # over which a misfit is pooled, so a missing absorption costs most
    overtones_from: float = 1300.0  # Below it, absorptions are mostly iron's.

    # How two specimens of one material differ, as shares of their reflectance.
    narrowest: float = 15.0  # nm, the first of five scales, each 2.5 times the last
    roughness: float = 0.0012  # at that scale and in single channels; it grows as the scale does
    dampness: float = 0.04  # adsorbed water comes and goes
    falloff: float = 0.1  # and so does the wing of its band at 2,700 nm
    least_misfit: float = 0.7  # No fit is believed to be closer than this share of that variance.
    dark: float = 0.1  # is added before the logarithm, so that a dark band's noise can't rule
    offset: float = 0.3  # A specimen may be lighter or darker all over.
    deepest: float = 2.0  # times the library's absorptions
    stain_share: float = 0.7  # A colour is a stain if iron oxides explain this much of it.

    # In the units of the cost.
    atom_cost: float = 7.0  # the prior against each spectrum of a fit
    softening: float = 4.0  # Specimens defy any likelihood, so more counts by its logarithm.

    short_list: int = 50  # materials. Up to this, a list is of what its user expects at the site.

    # The background and the segments.
    halo: int = 4  # pixels: the rest of a small object on a block's edge, and the ground round it
    outlier: float = 5.0  # robust deviations toward a material, at which a pixel is no background
    faint_fill: float = 0.1  # for which those filters allow for a material's variability
    segment_size: int = 24  # Beyond it, noise is less than the difference between specimens.
    usual_segment: int = 9  # pixels, for whose noise bare ground is whitened
    ground_likeness: float = 0.2  # the share by which two segments of ground may differ and join
    object_likeness: float = 0.5  # and two of outliers, whose fills differ from pixel to pixel
    neighbourhood: int = 25  # pixels across, over which a hit's extent counts
    contrast: float = 8.0  # how many times their differences the absorptions of materials are

    # Picked pixels.
    pick_components: int = 16  # Beyond these, kinds of ground differ little.
    pick_reach: float = 0.6  # A kind this near, against the median pixel, is the pick's own.

    straying: float = 2.5  # times the variability, which is the closest specimens', in an implant
    most_sure: float = 0.99  # Specimens are mislabelled more often than this.


CONSTANTS = Constants()
