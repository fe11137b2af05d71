"""Every constant of the method that was chosen and not fitted. The findings keep a copy.

The fitted ones are in `calibration.json`. docs/naming.md says how both are used.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Constants:
    # Channels and windows, in nm.
    channel_width: float = 9.0  # Minerals' absorptions are no narrower.
    cell_edges: tuple[float, ...] = (550, 700, 850, 1050, 1300, 1550, 1850, 2050, 2150, 2250, 2380)
    window_reach: float = 120.0  # over which a misfit is pooled, so a missing absorption costs most
    overtones_from: float = 1300.0  # Below it absorptions are electronic, and are broader by:
    electronic_breadth: float = 2.0
    water_weight: float = 2.0  # of the band at 1,900 nm, of which the air leaves few channels

    # How two specimens of one material differ, as shares of their reflectance.
    narrowest: float = 12.0  # nm, the first of five scales, each 2.5 times the last
    roughness: float = 0.001  # at that scale and in single channels; it grows as the scale does
    dampness: float = 0.6  # adsorbed water comes and goes
    falloff: float = 0.15  # and so does the wing of its band at 2,700 nm
    least_misfit: float = 0.4  # No fit is believed to be closer than this share of that variance.
    dark: float = 0.05  # is added before the logarithm, so that a dark band's noise can't rule
    offset: float = 0.1  # A specimen may be lighter or darker all over.
    deepest: float = 2.0  # times the library's absorptions

    # The prior, in the units of the cost.
    atom_cost: float = 6.0
    ubiquity: float = 3.5  # is taken off for the minerals that weathering leaves everywhere
    rarity_cost: float = 1.0  # times the log of the number of materials that aren't common ones

    # The background and the segments.
    outlier: float = 5.0  # robust deviations toward a material, at which a pixel is no background
    segment_size: int = 24  # Beyond it, noise is less than the difference between specimens.
    ground_likeness: float = 0.2  # the share by which two segments of ground may differ and join
    object_likeness: float = 0.5  # and two of outliers, whose fills differ from pixel to pixel
    neighbourhood: int = 15  # pixels across, over which a hit's extent counts
    contrast: float = 10.0  # how many times their differences the absorptions of materials are

    # Picked pixels.
    pick_components: int = 16  # Beyond these, kinds of ground differ little.
    pick_reach: float = 0.6  # A kind this near, against the median pixel, is the pick's own.

    most_sure: float = 0.99  # Specimens are mislabelled more often than this.


CONSTANTS = Constants()
