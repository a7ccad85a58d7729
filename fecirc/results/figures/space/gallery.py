"""A figure of views into a solid, with the wall in each."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from fecirc.results.figures.field_image import FieldImage
from fecirc.results.figures.page import Page
from fecirc.results.figures.space.renderer import Part, render
from fecirc.results.figures.space.rulers import Rulers
from fecirc.results.figures.space.stage import Stage
from fecirc.results.figures.space.wall import wall_parts
from fecirc.results.saved import SavedResult

# Several views of a solid that spans less than this share of its box's picture do without rulers.
_FILL = 0.9
# Three views whose height is below this share of their width go one below the other.
_FLAT = 0.6


class Gallery(Page):
    """`count` panels of one stage. The lower left one shows the axes."""

    bar_gap = 0.2  # a ruler's last number lies in it

    def __init__(
        self, saved: SavedResult, stage: Stage, count: int, bar_each: bool = False
    ) -> None:
        box, solid = stage.frame(stage.corners), stage.frame(stage.place(saved.outline.points))
        is_round = (np.ptp(solid, axis=0) < _FILL * np.ptp(box, axis=0)).any()
        has_rulers = count == 1 or stage.is_close_up or not (is_round and stage.is_to_scale)
        self._frame = box if has_rulers else solid
        width, height = np.ptp(self._frame, axis=0)
        is_tower = count == 3 and height < _FLAT * width
        super().__init__(height / width, count, bar_each, 1 if is_tower else 2 if bar_each else 6)
        self.stage, self._wall = stage, wall_parts(saved, stage)
        for panel in self.panels:
            panel.set(xlim=self._frame[:, 0], ylim=self._frame[:, 1], autoscale_on=False)
            panel.set_axis_off()
        lower_left = self.panels[(count - 1) // self.columns * self.columns]
        rulers = Rulers(lower_left, stage, width / (72 * self.inches[0]))
        for axis, name in enumerate(saved.axes):
            (rulers.add_ruler if has_rulers else rulers.add_arrow)(axis, name)

    def show(self, panel: Axes, parts: Sequence[Part]) -> AxesImage:
        image = render(self.stage, self._frame, [*self._wall, *parts], self.pixels, self.figure.dpi)
        return FieldImage.fill(panel, image[::-1])
