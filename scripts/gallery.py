"""Makes the README's gallery, docs/images/gallery-NAME.png: python scripts/gallery.py [NAME ...]

Each picture is one panel of `result.plot("flow")` for a built-in case. All take about four minutes.
"""

import sys
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import fecirc

IMAGES = Path(__file__).parents[1] / "docs/images"
ON_THE_WAY, AT_THE_END = 1, 2  # the panels of the figure
# The built-in case and the panel of each picture.
GALLERY = {
    "curved": ("bean", AT_THE_END),
    "surface": ("torsions", AT_THE_END),
    "solid": ("bead", ON_THE_WAY),
    "crowd": ("crowd", ON_THE_WAY),
}
WIDTH, HEIGHT = 600, 450
MARGIN = 1.03


def tile(figure: Figure, number: int) -> Image.Image:
    """One panel without its axes, in colours that span its own density."""
    panel = figure.axes[number]
    for axes in figure.axes:
        axes.set_visible(axes is panel)
    panel.set_axis_off()
    panel.set_title("")
    (image,) = panel.images
    image.set(interpolation="bilinear", clim=(0, image.get_array().max()))

    box = panel.bbox.transformed(figure.dpi_scale_trans.inverted())
    dpi = min(WIDTH / box.width, HEIGHT / box.height) / MARGIN
    frame = box.expanded(WIDTH / dpi / box.width, HEIGHT / dpi / box.height)
    # Drawn at twice the size, for smooth lines.
    figure.savefig(png := BytesIO(), dpi=2 * dpi, bbox_inches=frame)
    return Image.open(png).convert("RGB").resize((WIDTH, HEIGHT), Image.Resampling.LANCZOS)


def save(name: str, figure: Figure) -> None:
    picture = tile(figure, GALLERY[name][1])
    few_colours = picture.quantize(256, kmeans=3)
    few_colours.save(IMAGES / f"gallery-{name}.png", optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or GALLERY:
        result = fecirc.run(fecirc.load_case(GALLERY[name][0], {"particles": None}))
        save(name, result.plot("flow")["flow"])
