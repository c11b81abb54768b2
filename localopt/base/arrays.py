"""Array types."""

from constraints.base.arrays import Floats, Ints, Mask

__all__ = ["Floats", "Ints", "Mask"]
