"""A figure that can be handed from the drawing process to the user's, and shown in a notebook."""

from base64 import b64encode
from html import escape
from io import BytesIO
from typing import Any, cast

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colorbar import Colorbar
from matplotlib.colorizer import ColorizingArtist
from matplotlib.figure import Figure

_SCREEN_DPI = 110
_DOTS_PER_PIXEL = 2  # as on a sharp screen


class PortableFigure(Figure):
    """It needs no pyplot, and its colour bars still follow their images after a pickle."""

    canvas: FigureCanvasAgg

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        FigureCanvasAgg(self)
        self.colorbars: list[Colorbar] = []

    def colorbar(self, *arguments: Any, **options: Any) -> Colorbar:
        self.colorbars.append(super().colorbar(*arguments, **options))
        return self.colorbars[-1]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)  # type: ignore[misc]
        FigureCanvasAgg(self)
        for bar in self.colorbars:  # matplotlib pickles none of these links
            colorizer = cast(ColorizingArtist, bar.mappable).colorizer
            colorizer.norm.callbacks.connect("changed", colorizer.changed)
            colorizer.callbacks.connect("changed", bar.mappable.changed)
            bar.mappable.callbacks.connect("changed", bar.update_normal)

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        """The width also holds where pyplot's inline backend makes the picture."""
        return {"image/png": _on_screen(self)}, {"image/png": {"width": _screen_width(self)}}


class Figures(dict[str, Figure]):
    """Figures by name. A notebook shows them all."""

    def _repr_html_(self) -> str:
        return "".join(
            f'<div><code>{escape(repr(name))}</code><br><img alt="{escape(name)}" '
            f'width="{_screen_width(figure)}" style="max-width: 100%; height: auto" '
            f'src="data:image/png;base64,{_on_screen(figure)}"></div>'
            for name, figure in self.items()
        )


def _on_screen(figure: Figure) -> str:
    """A PNG in base 64, which takes in any label that the user has added."""
    dpi = _DOTS_PER_PIXEL * _SCREEN_DPI
    figure.savefig(png := BytesIO(), format="png", dpi=dpi, bbox_inches="tight")
    return b64encode(png.getvalue()).decode()


def _screen_width(figure: Figure) -> int:
    return round(_SCREEN_DPI * figure.get_figwidth())
