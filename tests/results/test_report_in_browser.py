"""report.html in Chromium. With REQUIRE_BROWSER=1, as in .ci/run, they cannot be skipped."""

import base64
import os
import shutil
from dataclasses import replace
from importlib.util import find_spec
from io import BytesIO

import numpy as np
import pytest
from PIL import Image

from fecirc.results.report import write_report
from fecirc.results.saved import read_result

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
OFF_THE_NETWORK = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
DESKTOP, PHONE = 1280, 320
HOSTILE = "</title></script><img src=x onerror='alert(1)'>{{ 1 + 1 }}" + "W" * 200

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser():
    if not (CHROMIUM and find_spec("playwright")):
        give_up = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        give_up("needs chromium on PATH and playwright; .ci/install-browser installs both")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFF_THE_NETWORK)


@pytest.fixture
def visit(browser):
    """Opens a file. The test fails if the page asks for anything else, or logs anything."""
    pages, complaints = [], []

    def open_page(file, width, **options):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda asked: asked.url == file.as_uri() or complaints.append(asked.url))
        page.goto(file.as_uri())
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert complaints == []


def frame_shown(page):
    address = page.locator("canvas").evaluate("canvas => canvas.toDataURL()")
    return np.array(Image.open(BytesIO(base64.b64decode(address.split(",")[1]))).convert("RGB"))


def scrolls_sideways(page):
    """With all details unfolded."""
    return page.evaluate(
        """() => {
            document.querySelectorAll("details").forEach((each) => (each.open = true));
            return document.documentElement.scrollWidth > document.documentElement.clientWidth;
        }"""
    )


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_answer_and_the_warning_come_first_and_the_details_are_folded(
    visit, paper_folder, width
):
    page = visit(paper_folder / "report.html", width)
    parts = [page.locator(name) for name in (".gain", ".warning", "canvas", ".charts", "summary")]
    gain, warning, flow, charts, fold = (part.first.bounding_box() for part in parts)
    assert "80% less than stirring alone" in parts[0].inner_text()
    assert gain["y"] < warning["y"] < flow["y"] < fold["y"]
    assert (charts["x"] >= flow["x"] + flow["width"]) == (width == DESKTOP)
    assert not page.get_by_text("2*x^2 + 3*y^2").is_visible()
    page.get_by_text("The problem", exact=True).press("Enter")
    assert page.get_by_text("2*x^2 + 3*y^2").is_visible()
    assert not scrolls_sideways(page)


@pytest.mark.parametrize("width", [DESKTOP, PHONE])
def test_the_slider_moves_the_flow_and_the_cursor(visit, paper_folder, width):
    page, saved = visit(paper_folder / "report.html", width), read_result(paper_folder)
    slider, last = page.get_by_role("slider", name="Time"), len(saved.frames) - 1
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    for keys, index in (("End", last), ("ArrowLeft", last - 1), ("Home ArrowRight", 1)):
        for key in keys.split():
            page.keyboard.press(key)
        with Image.open(paper_folder / "figures/flow.gif") as film:
            film.seek(index)
            assert (frame_shown(page) == np.array(film.convert("RGB"))).all()
        time = saved.frames[index].time
        assert slider.get_attribute("aria-valuetext") == f"t = {time:.3g}"
        chart, cursor = (page.locator(name).last.bounding_box() for name in (".chart", ".cursor"))
        assert cursor["x"] + 1 == pytest.approx(chart["x"] + time * chart["width"], abs=1)
        step = min(round(200 * time), 199)
        values = [f" = {u[step]:.3g}" for u in saved.inputs.values()]
        assert page.locator(".value").all_text_contents() == values


def test_play_runs_to_the_end_and_pause_stops_it(visit, paper_folder):
    page = visit(paper_folder / "report.html", DESKTOP)
    slider, button = page.get_by_role("slider"), page.get_by_role("button")
    page.clock.install(time=0)
    page.clock.pause_at(60_000)
    button.press("Enter")
    page.clock.run_for(1000)
    button.press("Enter")
    page.clock.run_for(1000)
    assert (slider.input_value(), button.inner_text()) == ("5", "Play")
    button.press("Space")
    page.clock.run_for(10_000)
    assert (slider.get_attribute("aria-valuetext"), button.inner_text()) == ("t = 1", "Play")


def test_without_scripts_the_animation_shows_and_no_dead_control(visit, paper_folder):
    page = visit(paper_folder / "report.html", PHONE, java_script_enabled=False)
    assert all(page.locator(name).first.is_visible() for name in (".gain", ".flow img", ".chart"))
    assert not page.locator(".controls").is_visible()


def test_hostile_names_stay_text_on_a_page_without_figures(visit, paper_folder, tmp_path):
    saved = read_result(paper_folder)
    summary = saved.summary.model_copy(update={"warnings": [HOSTILE], "notes": [HOSTILE]})
    case = {"domain": {"file": HOSTILE}, "parameters": {HOSTILE: 1}}
    write_report(
        tmp_path / "page.html", HOSTILE, replace(saved, summary=summary, case=case), {}, HOSTILE
    )
    page = visit(tmp_path / "page.html", PHONE)
    assert not scrolls_sideways(page)
    assert page.title() == f"{HOSTILE} · fecirc"
    assert page.locator("body").inner_text().count(HOSTILE) == 6
    assert page.locator("img, script, .controls").count() == 0
    assert page.locator(".chart").first.is_visible()
