import base64
import tempfile
from dataclasses import replace
from io import BytesIO

from mpi4py import MPI

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import fecirc
from fecirc import ComputationError, InputError
from tests.results.cases import SMALL, break_opengl

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def figures(small):
    with matplotlib.rc_context({"font.family": "monospace", "lines.linewidth": 7}):
        before = dict(matplotlib.rcParams.copy())
        drawn = small.plot("inputs", "rotation")
        assert dict(matplotlib.rcParams.copy()) == before
    return drawn


def picture(figure, **options):
    figure.savefig(png := BytesIO(), **options)
    return np.asarray(Image.open(png).convert("RGB"), int)


def colour_at(figure, axes, place):
    x, y = axes.transAxes.transform(place)
    return picture(figure)[::-1][int(y), int(x)]


def test_the_curves_are_the_results_own_and_can_be_restyled(small, figures):
    assert list(figures) == ["inputs", "rotation"]
    figure = figures["inputs"]
    assert isinstance(figure, Figure)
    (line,) = figure.axes[1].lines
    np.testing.assert_allclose(line.get_ydata()[:-1], small.inputs[:, -1])
    assert figure.axes[1].get_xticklabels()[-1].get_fontname() == "STIXGeneral"
    assert not (picture(figure) == (255, 0, 255)).all(axis=-1).any()
    line.set_color("magenta")
    assert (picture(figure) == (255, 0, 255)).all(axis=-1).any()
    figure.savefig(pdf := BytesIO(), format="pdf")
    assert pdf.getvalue().startswith(b"%PDF")


def test_a_map_holds_the_fields_values_and_its_bar_follows_a_new_colour_map(small, figures):
    first, second, bar = (figure := figures["rotation"]).axes
    lowest = small.fields()["omega_d"].min()
    assert first.images[0].get_array().min() == pytest.approx(lowest, rel=0.01)
    first.images[0].set(cmap="gray", clim=(lowest, 0))
    assert bar.get_ylim() == pytest.approx((lowest, 0))
    assert colour_at(figure, bar, (0.5, 0.5)) == pytest.approx([128] * 3, abs=3)
    assert np.ptp(colour_at(figure, second, (0.5, 0.5))) == 0
    assert picture(figure, dpi=50).shape[1] == int(50 * figure.get_figwidth())


def test_a_notebook_gets_pictures_without_pyplot(figures):
    data, sizes = figures["inputs"]._repr_mimebundle_(include=None, exclude=None)
    shown = Image.open(BytesIO(base64.b64decode(data["image/png"])))
    assert 500 < sizes["image/png"]["width"] < shown.width
    assert figures._repr_html_().count("<img") == 2


def test_a_wrong_name_is_refused(small):
    with pytest.raises(InputError, match=r"no figure 'flows'.* flow, "):
        small.plot("flows")
    with pytest.raises(InputError, match="an argument of its own"):
        small.plot(["flow"])


@pytest.mark.mpi
def test_every_rank_gets_the_curves_or_the_error_where_there_is_no_opengl(tmp_path, monkeypatch):
    result = fecirc.run(SMALL, MPI.COMM_WORLD, checks=False)
    break_opengl(monkeypatch)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert result.plot("inputs")["inputs"].axes[1].lines[0].get_ydata()[0] == result.inputs[0, -1]
    with pytest.raises(ComputationError, match=r"need EGL.*plot\(\"inputs\""):
        result.plot("rho_s")
    assert not list(tmp_path.glob("fecirc-*"))


def test_a_figure_that_the_result_lacks_is_refused(small):
    with pytest.raises(InputError, match="nothing to show in 'particles'"):
        replace(small, particles=None).plot("particles")
