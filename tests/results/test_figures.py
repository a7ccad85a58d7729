from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from PIL import Image

from fecirc.arrays import cross, length, perp
from fecirc.results.figures import curves, maps, particles
from fecirc.results.figures.colours import Scale
from fecirc.results.figures.panels import Sheet
from fecirc.results.figures.scene import Scene
from fecirc.results.figures.streamlines import Tracer
from fecirc.results.figures.style import use_style
from fecirc.results.figures.view import View
from fecirc.results.saved import SavedResult

SQUARE = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1.0]])


@pytest.fixture(autouse=True)
def style():
    with matplotlib.rc_context():
        use_style()
        yield


@pytest.fixture(scope="module")
def scene(paper_folder):
    return Scene(SavedResult.open(paper_folder))


def colour_at(sheet, point):
    """The pixel of the first panel at a point of the plane, from 0 to 1."""
    sheet.canvas.draw()
    picture, panel = np.asarray(sheet.canvas.buffer_rgba()), sheet.panels[0]
    x, y = panel.axes.transData.transform(panel.view.place(np.array(point)))
    return picture[int(len(picture) - y), int(x), :3] / 255


def test_the_inputs_are_drawn_as_the_paper_reports_them(scene):
    u1, u2 = (axes.lines[0].get_ydata() for axes in curves.inputs_figure(scene).axes)
    assert u1[0] < -50
    assert np.abs(u1[50:]).max() < 0.5
    assert abs(u2[0]) < 0.15
    assert np.abs(u2[50:] - 1).max() < 0.03


def test_the_errors_are_drawn_with_and_without_control(scene):
    e_rho, e_omega = (
        {line.get_label(): line.get_ydata() for line in axes.lines}
        for axes in curves.errors_figure(scene).axes
    )
    assert e_rho["optimal"][40] < e_rho["trivial"][40] < e_rho["uncontrolled"][40]
    assert e_omega["optimal"][-1] < 0.01 < 19 < e_omega["uncontrolled"][-1]


def test_the_target_rotation_is_negative_at_the_origin_and_drawn_blue(scene, paper_folder):
    steady = scene.steady
    # ωd(0) = ρs(0) (4 Δ(−V/D) − 1), with ρs(0) = √6/2π.
    at_origin = steady.fields["omega_d"][length(steady.points).argmin()]
    assert at_origin == pytest.approx(-21 * np.sqrt(6) / (2 * np.pi), rel=0.02)
    picture = np.asarray(Image.open(paper_folder / "figures/omega_d.png"))
    x, y = scene.sheet(1).panels[0].axes.transData.transform((0, 0))
    red, _, blue = picture[int(len(picture) - y), int(x), :3]
    assert red < 20 < 90 < blue


def test_a_field_lands_on_its_coordinates_in_the_colours_of_its_bar(scene):
    x, y = scene.steady.points.T
    sheet = maps.side_by_side(scene, {"title": x + 3 * y + 4}, "f")
    axes, bar = sheet.figure.axes
    assert bar.get_ylim() == pytest.approx((-20, 20))
    assert (axes.get_xlabel(), axes.get_ylabel(), bar.get_ylabel()) == ("$x$", "$y$", "$f$")
    for point in [(-1, -1), (3, -3), (-3.5, 2), (3.8, 3.8)]:
        expected = Scale("f", 20, True).colours((point[0] + 3 * point[1] + 24) / 40)[:3]
        np.testing.assert_allclose(colour_at(sheet, point), expected, atol=0.02)


def test_the_particles_arrows_turn_clockwise(scene):
    alone = {name: scene.saved.particles[name] for name in ("x", "y", "density", "flux")}
    (panel,) = particles.particles_sheet(scene, alone).panels
    (arrows,) = panel.axes.collections
    turning = cross(arrows.XY, np.column_stack([arrows.U, arrows.V]))
    assert len(turning) > 50
    assert np.mean(turning < 0) > 0.9


def test_several_inputs_are_named_and_only_near_bounds_are_drawn(scene):
    u1, u2 = scene.saved.inputs.values()
    control = {"u1_bounds": [[-60, 1e6], [-np.inf, 30]]}
    saved = replace(
        scene.saved, inputs={"u1_1": u1, "u1_2": -u1 / 2, "u2": u2}, case={"control": control}
    )
    left, right = curves.inputs_figure(Scene(saved)).axes
    assert [text.get_text() for text in left.get_legend().texts] == [
        "$u_{1,1}$",
        "$u_{1,2}$",
        "bound",
    ]
    assert {line.get_ydata()[0] for line in left.lines[2:]} == {-60, 30}
    assert len(right.lines) == 1


@pytest.mark.parametrize("size", [(1, 1), (2, 1), (1, 4), (50, 1), (1, 50), (3e-6, 1e-6)])
@pytest.mark.parametrize(("count", "shared_bar"), [(1, True), (3, False), (12, True)])
def test_panels_have_equal_aspect_and_their_labels_fit_the_page(size, count, shared_bar):
    wall = SQUARE * size
    sheet = Sheet(View.around(wall, wall), [wall], count, shared_bar, dpi=100)
    sheet.add_bar(Scale("f", 0.08, True), None if shared_bar else sheet.panels[-1])
    width, height = sheet.panels[0].pixels
    shown = sheet.panels[0].view.size
    assert abs(height - width * shown[1] / shown[0]) <= 1 + height / width
    used, page = sheet.figure.get_tightbbox(), sheet.figure.get_size_inches()
    assert (used.min >= 0).all()
    assert (used.max <= page).all()


def test_a_hole_stays_blank():
    walls = [SQUARE, SQUARE[::-1] / 2]
    sheet = Sheet(View.around(SQUARE, SQUARE), walls, 1, dpi=50)
    sheet.panels[0].show(np.zeros((1, 1, 3)))
    assert colour_at(sheet, (0, 0)).min() == 1
    assert colour_at(sheet, (0.75, 0)).max() == 0


def test_the_view_closes_in_on_a_small_bulk_and_keeps_its_numbers_short():
    assert View.around(SQUARE, 0.6 * SQUARE).shows(SQUARE).all()
    bulk = 2e-6 * SQUARE + [0.5, 0]
    view = View.around(SQUARE, bulk)
    assert view.shows(view.place(bulk)).all()
    assert view.size.max() < 5
    assert view.label(0) == r"$(x - 0.5)\ /\ 10^{-6}$"


def test_a_narrow_spike_does_not_set_the_colour_scale():
    field, areas = np.linspace(-1, 1, 1001), np.ones(1001)
    assert Scale.fit("f", [field], areas, True) == Scale("f", 1, True)
    field[:2], areas[0] = (500, np.nan), 1e-6
    scale = Scale.fit("f", [field], areas, True)
    assert scale.clipped
    assert scale.top == pytest.approx(1, rel=0.01)


def test_streamlines_of_a_vortex_are_closed_spaced_circles_in_its_sense():
    tracer = Tracer(SQUARE[:4], np.array([[0, 1, 2], [0, 2, 3]]), View.around(SQUARE, SQUARE))
    lines = [line[:, :2] for line in tracer(perp(SQUARE[:4]))]
    circles = [line for line in lines if length(line).max() < 0.95]
    radii = np.sort([length(line).mean() for line in circles])
    assert len(circles) >= 6
    assert np.diff(radii).min() > 0.9 * tracer.spacing
    for line in circles:
        assert (line[0] == line[-1]).all()
        assert np.ptp(length(line)) < 0.01 * tracer.spacing
        assert (cross(line[:-1], line[1:]) < 0).all()
    assert tracer(0 * SQUARE[:4]) == []
