import base64
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from fecirc.results import layout, player
from fecirc.results.report import write_report
from fecirc.results.saved import read_result
from fecirc.results.summary_file import SummaryFile


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.links, self.texts = set(), [], []
        self.feed(file.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        if text.strip():
            self.texts.append(text.strip())

    def after(self, text, count):
        start = self.texts.index(text) + 1
        return self.texts[start : start + count]


@pytest.fixture
def page_of(small, tmp_path):
    saved = read_result(small.save(tmp_path, figures=False))

    def write(summary, case, title="title"):
        changed = replace(saved, summary=SummaryFile.model_validate(summary), case=case)
        write_report(tmp_path / "page.html", title, changed, {}, None)
        return Page(tmp_path / "page.html")

    return write


@pytest.mark.slow
def test_the_page_holds_the_problem_the_numbers_and_every_figure(paper_folder):
    page = Page(paper_folder / "report.html")
    assert page.after("Potential V", 1) == ["2*x^2 + 3*y^2"]
    assert page.after("Centre of Gaussian 2", 1) == ["[-1, 0]"]
    assert page.after("optimal", 1)[0].startswith("393.2")
    assert page.after("Reduced cost of the optimal inputs", 1)[0].startswith("434.5")
    assert page.after("angular momentum about the origin", 2)[1] == "-7.59"
    names = re.findall(r'<th scope="\w+">(.*?)</th>', (paper_folder / "report.html").read_text())
    assert [name for name in names if re.search(r"[_\[]|\w\.\w", name)] == []
    embedded = {base64.b64decode(link.partition(";base64,")[2]) for link in page.links}
    names = [name for name in layout.CAPTIONS if (paper_folder / name).exists()]
    assert len(names) == 11
    assert embedded >= {(paper_folder / name).read_bytes() for name in names}


def test_users_text_stays_text(small, page_of):
    text = '<script src="x">&amp; {{ 1 + 1 }}</script>'
    summary = small.summary | {"warnings": [text], "notes": [text], "design": {"key": text}}
    page = page_of(summary, {"domain": {"file": text}}, title=text)
    assert "script" not in page.tags
    assert page.texts.count(text) == 5


def test_given_inputs_without_checks_and_a_search_for_modes(small, page_of):
    changes = {
        "cost": {"given": 2.5, "trivial": 4.0},
        "checks": {},
        "gap": None,
        "optimiser": {"converged": None, "iterations": 0},
        "mode_search": [{"modes": 10}, {"modes": 20, "gap": -0.01}],
    }
    page = page_of(small.summary | changes, {})
    costs = ["inputs", "reduced cost", "given", "2.5", "stirring alone (trivial)", "4"]
    assert page.after("What each choice costs", 6) == costs
    assert page.after("Optimiser", 1) == ["not run: the inputs were given"]
    assert page.after("gap", 4) == ["10", "-", "20", "-0.01"]


@pytest.mark.slow
@pytest.mark.parametrize("damage", ["cut off", "other frames"])
def test_an_animation_that_does_not_match_the_times_gets_no_slider(paper_folder, damage):
    saved, gif = read_result(paper_folder), (paper_folder / "figures/flow.gif").read_bytes()
    assert len(player.stills(saved, gif)) == len(saved.frames)
    if damage == "cut off":
        assert player.stills(saved, gif[:-100]) == []
    else:
        assert player.stills(replace(saved, frames=saved.frames[1:]), gif) == []


def test_a_chart_of_many_steps_stays_small_and_keeps_a_spike(small, tmp_path):
    push = np.zeros(100_000)
    push[12_345] = 7.0
    saved = replace(read_result(small.save(tmp_path, figures=False)), inputs={"u1": push})
    (chart,) = player.charts(saved)
    x, y = np.array([point.split(",") for point in chart.curves["u1"].split()], float).T
    places, labels = zip(*reversed(chart.levels), strict=True)
    per_unit = (places[0] - places[-1]) / float(labels[0])
    assert len(x) <= 2000
    assert x[y.argmin()] == pytest.approx(12.345, abs=0.1)
    assert (y.min() - places[-1]) / per_unit == pytest.approx(7, abs=0.01)
