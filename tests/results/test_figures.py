from dataclasses import replace
from io import BytesIO

import matplotlib.style
import numpy as np
import pytest
from PIL import Image

from fecirc.arrays import length
from fecirc.problem import cross, perp
from fecirc.results import layout
from fecirc.results.figures import curves
from fecirc.results.figures.catalogue import drawings, png
from fecirc.results.figures.colours import ColourScale
from fecirc.results.figures.plane import maps, particles
from fecirc.results.figures.plane.sheet import Sheet
from fecirc.results.figures.plane.streamlines import line_spacing, streamlines
from fecirc.results.figures.plane.view import View
from fecirc.results.figures.style import PAGE_WIDTH, STYLE
from fecirc.results.saved import read_result

SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1.0]])
HALVES = np.array([[0, 1, 2], [0, 2, 3]])


@pytest.fixture(autouse=True)
def style():
    with matplotlib.style.context(STYLE, after_reset=True):
        yield


@pytest.fixture(scope="module")
def saved(paper_folder):
    return read_result(paper_folder)


def colour_at(figure, point):
    """The pixel of the first panel at a point of the plane, from 0 to 1."""
    figure.canvas.draw()
    picture = np.asarray(figure.canvas.buffer_rgba())
    x, y = figure.axes[0].transData.transform(point)
    return picture[int(len(picture) - y), int(x), :3] / 255


def test_every_figure_has_a_caption():
    assert {
        name for dimension in (1, 2, 3) for name in drawings(dimension)
    } == layout.CAPTIONS.keys()


@pytest.mark.slow
def test_the_inputs_are_drawn_as_the_paper_reports_them(saved):
    u1, u2 = (axes.lines[0].get_ydata() for axes in curves.inputs(saved).axes)
    assert u1[0] < -50
    assert np.abs(u1[50:]).max() < 0.5
    assert abs(u2[0]) < 0.15
    assert np.abs(u2[50:] - 1).max() < 0.03


@pytest.mark.slow
def test_the_errors_are_drawn_with_and_without_control(saved):
    e_rho, e_omega = (
        {line.get_label(): line.get_ydata() for line in axes.lines}
        for axes in curves.errors(saved).axes
    )
    assert e_rho["optimal"][40] < e_rho["trivial"][40] < e_rho["uncontrolled"][40]
    assert e_omega["optimal"][-1] < 0.01 < 19 < e_omega["uncontrolled"][-1]


@pytest.mark.slow
def test_the_target_rotation_is_negative_at_the_origin_and_drawn_blue(saved, paper_folder):
    # ωd(0) = ρs(0) (4 Δ(−V/D) − 1), with ρs(0) = √6/2π.
    at_origin = saved.steady["omega_d"][length(saved.points).argmin()]
    assert at_origin == pytest.approx(-21 * np.sqrt(6) / (2 * np.pi), rel=0.02)
    picture = np.asarray(Image.open(paper_folder / "figures/omega_d.png"))
    x, y = maps.target_rotation(saved).axes[0].transData.transform((0, 0))
    red, _, blue = picture[int(len(picture) - y), int(x), :3]
    assert red < 20 < 90 < blue


@pytest.mark.slow
def test_a_field_lands_on_its_coordinates_in_the_colours_of_its_bar(saved):
    x, y = saved.points.T
    figure = maps.side_by_side(saved, [("title", x + 3 * y + 4)], "f")
    axes, bar = figure.axes
    assert bar.get_ylim() == pytest.approx((-20, 20))
    assert (axes.get_xlabel(), axes.get_ylabel(), bar.get_ylabel()) == ("$x$", "$y$", "$f$")
    for point in [(-1, -1), (3, -3), (-3.5, 2), (3.8, 3.8)]:
        expected = ColourScale("f", 20, True).colours((point[0] + 3 * point[1] + 24) / 40)[:3]
        np.testing.assert_allclose(colour_at(figure, point), expected, atol=0.02)


@pytest.mark.slow
def test_the_particles_arrows_turn_clockwise(saved):
    alone = replace(saved, particles=replace(saved.particles, full_equation=None))
    panel, _ = particles.density_and_flux(alone).axes
    (arrows,) = panel.collections
    turning = cross(arrows.XY, np.column_stack([arrows.U, arrows.V]))
    assert len(turning) > 50
    assert np.mean(turning < 0) > 0.9


@pytest.mark.slow
def test_several_inputs_are_named_and_only_near_bounds_are_drawn(saved):
    u1, u2 = saved.inputs.values()
    inputs = {"u1_1": u1, "u1_2": -u1 / 2, "u2": u2}
    bounds = np.array([-60, 1e6, -np.inf, 30]), np.zeros(0)
    left, right = curves.inputs(replace(saved, inputs=inputs, bounds=bounds)).axes
    assert [text.get_text() for text in left.get_legend().texts] == [
        "$u_{1,1}$",
        "$u_{1,2}$",
        "bound",
    ]
    assert {line.get_ydata()[0] for line in left.lines[2:]} == {-60, 30}
    assert len(right.lines) == 1


@pytest.mark.parametrize("size", [(1, 1), (2, 1), (1, 4), (50, 1), (1, 50), (3e-6, 1e-6)])
@pytest.mark.parametrize(("count", "bar_each"), [(1, False), (3, True), (12, False)])
def test_panels_are_true_to_scale_unless_slender_and_their_labels_fit_the_page(
    size, count, bar_each
):
    wall = SQUARE * size
    sheet = Sheet(View.around(wall, wall), [wall], count, bar_each)
    sheet.add_bar(ColourScale("f", 0.08, True), *sheet.panels[-1:] if bar_each else ())
    figure = sheet.finish()
    box, shown = sheet.panels[0].bbox, sheet.view.size
    if max(size) < 20 * min(size):
        assert box.height / box.width == pytest.approx(shown[1] / shown[0])
    else:
        assert 0.35 < box.height / box.width < 1.05
    assert box.size == pytest.approx(sheet.pixels, abs=0.5)
    used, page = figure.get_tightbbox(), figure.get_size_inches()
    assert (used.min >= 0).all()
    assert (used.max <= page).all()
    assert page[0] <= PAGE_WIDTH


def test_a_png_holds_the_figures_pixels_and_its_resolution():
    sheet = Sheet(View.around(SQUARE, SQUARE), [SQUARE], 1)
    values = np.random.default_rng(0).uniform(-1, 1, sheet.pixels[::-1])
    sheet.show(sheet.panels[0], values, ColourScale("f", 1, True))
    picture = Image.open(BytesIO(png(figure := sheet.finish())))
    assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    np.testing.assert_array_equal(picture, np.asarray(figure.canvas.buffer_rgba())[..., :3])


def test_a_bar_of_tiny_values_is_labelled_in_its_unit():
    sheet = Sheet(View.around(SQUARE, SQUARE), [SQUARE], 1)
    sheet.add_bar(ColourScale("f", 2e-21, False))
    bar = sheet.finish().axes[-1]
    assert bar.get_ylabel() == r"$f\ /\ 10^{-21}$"
    labels = [float(label.get_text()) for label in bar.get_yticklabels()]
    assert labels == pytest.approx(bar.get_yticks() * 1e21)
    assert labels[-1] >= 2


def test_a_hole_stays_blank_and_what_is_unknown_is_grey():
    sheet = Sheet(View.around(SQUARE, SQUARE), [SQUARE, SQUARE[::-1] / 2], 1)
    sheet.show(sheet.panels[0], np.array([[np.nan, 1]]), ColourScale("f", 1, True))
    assert colour_at(sheet.figure, (0, 0)).min() == 1
    assert colour_at(sheet.figure, (0.75, 0)).max() < 0.5
    assert colour_at(sheet.figure, (-0.75, 0)) == pytest.approx(0.85, abs=0.01)


def test_the_view_closes_in_on_a_small_subject_and_keeps_its_numbers_short():
    assert View.around(SQUARE, 0.6 * SQUARE).shows(SQUARE)
    subject = 2e-6 * SQUARE + [0.5, 0]
    view = View.around(SQUARE, subject)
    assert view.shows(subject)
    assert view.size.max() < 5e-6
    (panel,) = Sheet(view, [SQUARE], 1).panels
    assert panel.get_xlabel() == r"$(x - 0.5)\ /\ 10^{-6}$"
    assert {"−2", "0", "2"} <= {label.get_text() for label in panel.get_xticklabels()}


@pytest.mark.parametrize(("size", "centre"), [(1, 0), (1e-9, 0), (1, 1e6)])
def test_a_linear_field_is_sampled_exactly_in_any_units(size, centre):
    view = View(centre + size * np.array([-1, -1]), centre + size * np.array([2, 1]))
    points, field = centre + size * SQUARE[:4], SQUARE[:4] @ [1, 3]
    (image,) = view.sample(points, HALVES, [field], np.array([30, 20]), outside=np.nan)
    x, y = np.meshgrid(np.linspace(-0.95, 1.95, 30), np.linspace(-0.95, 0.95, 20))
    np.testing.assert_allclose(image, np.where(x < 1, x + 3 * y, np.nan), atol=1e-12)


def test_a_narrow_spike_does_not_set_the_colour_scale():
    image = np.linspace(-1, 1, 100_001)
    assert ColourScale.fit("f", [image], np.ones_like(image)) == ColourScale("f", 1, True)
    assert ColourScale.fit("f", [0 * image], np.ones_like(image)) == ColourScale("f", 1, True)
    image[:2] = 20, np.nan
    scale = ColourScale.fit("f", [image], np.ones_like(image))
    assert scale.clipped
    assert scale.top == pytest.approx(1, rel=0.01)


def test_streamlines_of_a_vortex_are_closed_spaced_circles_in_its_sense():
    view, corners = View.around(SQUARE, SQUARE), SQUARE[:4]
    lines, at_rest = streamlines(corners, HALVES, [perp(corners), 0 * corners], view)
    circles = [line[:, :2] for line in lines if length(line).max() < 0.95]
    radii = np.sort([length(line).mean() for line in circles])
    assert len(circles) >= 6
    assert np.diff(radii).min() > 0.9 * line_spacing(view)
    for line in circles:
        assert (line[0] == line[-1]).all()
        assert np.ptp(length(line)) < 0.01 * line_spacing(view)
        assert (cross(line[:-1], line[1:]) < 0).all()
    assert at_rest == []
