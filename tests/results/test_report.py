import base64
from dataclasses import replace
from html.parser import HTMLParser

import pytest

from fecirc.results import layout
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
    assert page.after("process.potential", 1) == ["2*x^2 + 3*y^2"]
    assert [round(float(cost)) for cost in page.after("optimal", 2)] == [435, 393]
    assert {"Accuracy checks", "Warnings", "angular_momentum"} <= set(page.texts)
    embedded = [base64.b64decode(link.partition(";base64,")[2]) for link in page.links]
    names = [name for name in layout.CAPTIONS if (paper_folder / name).exists()]
    assert len(names) == 11
    assert embedded == [(paper_folder / name).read_bytes() for name in names]


def test_users_text_stays_text(small, page_of):
    text = '<script src="x">&amp; {{ 1 + 1 }}</script>'
    summary = small.summary | {"warnings": [text], "notes": [text], "design": {text: text}}
    page = page_of(summary, {"domain": {"file": text}}, title=text)
    assert "script" not in page.tags
    assert page.texts.count(text) == 6


def test_given_inputs_without_checks_and_a_search_for_modes(small, page_of):
    changes = {
        "cost": {"given": 2.5, "trivial": 4.0},
        "checks": {},
        "gap": None,
        "optimiser": {"converged": None, "iterations": 0},
        "mode_search": [{"modes": 10}, {"modes": 20, "gap": -0.01}],
    }
    page = page_of(small.summary | changes, {})
    assert page.after("Comparison", 6) == ["inputs", "reduced cost", "given", "2.5", "trivial", "4"]
    assert page.after("Optimiser", 1) == ["not run: the inputs were given"]
    assert page.after("gap", 4) == ["10", "–", "20", "−0.01"]
