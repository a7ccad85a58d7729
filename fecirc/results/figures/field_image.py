"""An image that was rendered to fill its panel, pixel for pixel."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorizer import Colorizer
from matplotlib.image import AxesImage
from matplotlib.transforms import IdentityTransform

from fecirc.arrays import Array


class FieldImage(AxesImage):
    """Values or RGB colours, with the lowest row first.

    At its own size it skips matplotlib's resampling, which would add 0.7 s to a run's figures.
    """

    @classmethod
    def fill(cls, panel: Axes, image: Array, colorizer: Colorizer | None = None) -> AxesImage:
        extent = (*panel.get_xlim(), *panel.get_ylim())
        shown = cls(panel, colorizer=colorizer, origin="lower", extent=extent)
        shown.set(data=image, interpolation="nearest", clip_box=panel.bbox)
        return panel.add_image(shown)

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        box, image = self.get_window_extent(renderer), self.get_array()
        assert image is not None
        spare = np.subtract(box.size, image.shape[1::-1])
        is_own_size = magnification == 1 and (abs(spare) < 1).all()
        if unsampled or not is_own_size or self.get_alpha() is not None or self.origin != "lower":
            return super().make_image(renderer, magnification, unsampled)
        left, bottom = np.round(box.min + spare / 2)
        return self.to_rgba(image, bytes=True), left, bottom, IdentityTransform()
