"""Centre each type's prior on its own rows.

Precise rows set the menu's unit, so a noisy type may lie many units from the rest, and be many
wide. Pulling it in would bias the forecast of every plan that uses it. A prior that is merely wide
admits far modes, between which the chains move too slowly.
"""

from dataclasses import replace

import numpy as np

from localopt.shrinkage.hierarchy.coding import centre_and_unit
from localopt.shrinkage.hierarchy.model import Layout, Rows

# A location's prior is this many of its standard errors wide, so the rows barely count twice,
_ERRORS_WIDE = 4.0
# but a type whose rows say almost nothing is held within about this many units of the rest.
_FARTHEST = 10.0
# The spread of a type's estimates is partly noise, so its log counts by this share, up to a limit.
_OWN_SHARE, _MOST_STRETCH = 0.5, 2.0


def anchored(layout: Layout, rows: Rows) -> Layout:
    origins = layout.origins.copy()
    widths = layout.widths.copy()
    stretches = layout.stretches.copy()
    for kind in range(layout.types):
        estimates, noise = rows.y.T[rows.types == kind], rows.noise[::2].T[rows.types == kind]
        centre, unit = centre_and_unit(estimates, noise)
        variance = 1 / (1 / (unit**2 + noise)).sum(axis=0)
        origins[kind] = centre * _FARTHEST**2 / (_FARTHEST**2 + variance)
        widths[kind] = np.sqrt(1 + np.minimum(_ERRORS_WIDE**2 * variance, _FARTHEST**2))
        wtp, cost = np.clip(_OWN_SHARE * np.log(unit), -_MOST_STRETCH, _MOST_STRETCH)
        stretches[kind, :2] = (wtp + cost) / 2, (wtp - cost) / 2
    return replace(layout, origins=origins, widths=widths, stretches=stretches)
