"""A finding's wording is filled in only when it is shown, so a mismatch would strike late."""

import ast
import string

from fecirc.findings import phrase, warning, wordings
from tests.support import ROOT


def findings_in_the_source():
    """The level, the kinds that it may have, and the names of the figures, of each call."""
    for path in (ROOT / "fecirc").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call) and getattr(call.func, "id", None) in wordings():
                kind = call.args[0]
                choices = [kind.body, kind.orelse] if isinstance(kind, ast.IfExp) else [kind]
                for choice in choices:
                    yield call.func.id, choice.value, {keyword.arg for keyword in call.keywords}


def test_every_finding_has_a_wording_and_every_wording_a_finding():
    made = {(level, kind) for level, kind, _ in findings_in_the_source()}
    assert made == {(level, kind) for level, kinds in wordings().items() for kind in kinds}


def test_every_finding_gives_the_figures_that_its_wording_needs():
    for level, kind, figures in findings_in_the_source():
        fields = string.Formatter().parse(wordings()[level][kind])
        assert {name for _, name, _, _ in fields if name} <= figures, kind


def test_a_figure_is_shown_as_text_and_never_read_as_a_template():
    reason = phrase("no_more_modes", reason="{0.__class__} {")
    assert "{0.__class__} {" in str(warning("not_converged", reason=reason))
