"""Maps of the fields that do not change in time."""

from pathlib import Path

import numpy as np

from fecirc.arrays import Array
from fecirc.results import layout
from fecirc.results.figures.colours import Scale
from fecirc.results.figures.panels import Sheet
from fecirc.results.figures.scene import Scene
from fecirc.results.figures.style import save, short_number

_SHOWN_MODES = 12


def draw_rho_s(scene: Scene, stem: Path) -> None:
    rho_s = scene.steady.fields["rho_s"]
    sheet = side_by_side(scene, {"stationary density": rho_s}, r"\rho_s", signed=False)
    sheet.add_locator()
    save(sheet.figure, stem)


def draw_omega_d(scene: Scene, stem: Path) -> None:
    sheet = side_by_side(scene, {"target rotation": scene.steady.fields["omega_d"]}, r"\omega_d")
    sheet.add_locator()
    save(sheet.figure, stem)


def draw_rotation(scene: Scene, stem: Path) -> None:
    steady, fields = scene.steady.fields, {}
    if "omega_wanted" in steady:
        fields["wanted"] = steady["omega_wanted"]
    fields[r"target, $\omega_d = \Delta\varphi$"] = steady["omega_d"]
    if len(scene.saved.frame_times):
        fields[r"achieved, $\omega(t_f)$"] = scene.saved.frame(-1)["omega"]
    if len(fields) > 1:
        save(side_by_side(scene, fields, r"\omega").figure, stem)


def draw_shapes(scene: Scene, stem: Path) -> None:
    steady = scene.steady.fields
    names = [name for name in steady if name.startswith("alpha")]
    sheet = scene.sheet(len(names) + 1, shared_bar=False)
    for name, panel in zip([*names, "phi"], sheet.panels, strict=True):
        values = steady[name]
        if name == "phi":
            symbol, title = r"\varphi", "stream function"
        else:
            number = name.partition("_")[2]
            symbol = rf"\alpha_{{{number}}}" if number else r"\alpha"
            title = f"shape of $u_{{1,{number}}}$" if number else "shape of $u_1$"
            if level := _distant_level(values[scene.in_view]):
                values = values - level
                symbol = f"({symbol} {'-' if level > 0 else '+'} {short_number(abs(level), 14)})"
        scale = scene.scale(symbol, [values])
        panel.show(scene.render(panel, values, scale, decays=name == "phi"))
        panel.axes.set_title(title)
        sheet.add_bar(scale, panel)
    save(sheet.figure, stem)


def draw_modes(scene: Scene, stem: Path) -> None:
    modes = list(scene.saved.grid(layout.MODES).fields.values())[:_SHOWN_MODES]
    eigenvalues = scene.saved.summary["eigenvalues"]
    sheet, scale = scene.sheet(len(modes)), Scale(r"v_m\ /\ \max|v_m|", 1.0, signed=True)
    for index, (mode, panel) in enumerate(zip(modes, sheet.panels, strict=True)):
        panel.show(scene.render(panel, mode / abs(mode).max(), scale))
        title = rf"$\lambda_{{{index}}} = {{{short_number(eigenvalues[index])}}}$"
        panel.axes.set_title(title, fontsize=9, pad=4)
    sheet.add_bar(scale)
    save(sheet.figure, stem)


def _distant_level(alpha: Array) -> float:
    """A round constant to take off α if it would hide α's slope, which alone acts. Otherwise 0."""
    low, high = np.nanmin(alpha), np.nanmax(alpha)
    if not 0 < high - low < abs(high + low) / 4:
        return 0.0
    return round(float(low + high) / 2, 1 - int(np.ceil(np.log10(high - low))))


def side_by_side(scene: Scene, fields: dict[str, Array], symbol: str, signed: bool = True) -> Sheet:
    """The fields under their titles, on one colour scale."""
    sheet, scale = scene.sheet(len(fields)), scene.scale(symbol, list(fields.values()), signed)
    for (title, values), panel in zip(fields.items(), sheet.panels, strict=True):
        panel.show(scene.render(panel, values, scale))
        panel.axes.set_title(title)
    sheet.add_bar(scale)
    return sheet
