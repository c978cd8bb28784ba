"""Every Python block of the manual, and every example, runs.

A page's blocks share their names. One that follows the line `<!-- slow -->` runs only with -m slow,
so no quick block may need it.
"""

import ast
import re
import runpy

import pytest
from matplotlib import pyplot

import bsdekit as bk
from helpers import TESTS

ROOT = TESTS.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = {
    "funding_spread": 2.95845,
    "heston": 5.78516,
    "control_in_100_dimensions": 4.59016,
    "autocallable": 96.69,
    "exit_in_10_dimensions": -2.302585,
    "bermudan_basket": 13.902,
    "xva_pair": [5.82355, -0.77099],
    "merton_put": 3.24125,
    "maximum_principle": [1.11511, 0.35343, -0.47832],
}
SLOW_EXAMPLES = {"exit_in_10_dimensions", "maximum_principle"}


def blocks(page):
    """Pairs of a mark, which is empty for a quick block, and the code."""
    text = page.read_text(encoding="utf-8")
    return re.findall(r"(<!-- slow -->\n)?```python\n(.*?)```", text, re.DOTALL)


def page_cases():
    for page in PAGES:
        found = blocks(page)
        if quick := [code for slow, code in found if not slow]:
            yield pytest.param(quick, id=page.name)
        if len(quick) < len(found):
            whole = [code for _, code in found]
            yield pytest.param(whole, id=f"{page.name}-whole", marks=pytest.mark.slow)


def example_cases():
    for path in sorted((ROOT / "examples").glob("*.py")):
        marks = [pytest.mark.slow] if path.stem in SLOW_EXAMPLES else []
        yield pytest.param(path, id=path.name, marks=marks)


@pytest.mark.statistical
@pytest.mark.parametrize("codes", list(page_cases()))
def test_pages(codes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for code in codes:
        exec(code, namespace)
    pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    """The strict build of the site also checks their anchors."""
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


@pytest.mark.statistical
@pytest.mark.parametrize("path", list(example_cases()))
def test_examples(path):
    solution = runpy.run_path(str(path))["solution"]
    assert solution.y0 == pytest.approx(EXAMPLES[path.stem], rel=0.008)


def test_the_reference_names_everything_public():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    members = [name for name in vars(bk.Solution) if not name.startswith("_")]
    assert [n for n in (*bk.__all__, *bk.problems.__all__, *members) if f"`{n}" not in text] == []


def literal_messages(function):
    """The first arguments of the package's calls of that function, where they are written out."""
    for path in (ROOT / "python/bsdekit").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_call = isinstance(node, ast.Call) and getattr(node.func, "id", None) == function
            if is_call and isinstance(node.args[0], ast.Constant | ast.JoinedStr):
                yield ast.unparse(node.args[0])


@pytest.mark.parametrize("function", ["warn", "StuckError"])
def test_troubleshooting_quotes_every_warning(function):
    text = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
    quotes = re.findall(r"`([^`\n]{16,})`", text)
    messages = list(literal_messages(function))
    assert messages
    assert [message for message in messages if not any(q in message for q in quotes)] == []
