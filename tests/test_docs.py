"""Every Python block of the manual, and every example, runs."""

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


@pytest.mark.statistical
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, namespace)
    pyplot.close("all")
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


@pytest.mark.statistical
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_examples(path):
    solution = runpy.run_path(str(path))["solution"]
    assert solution.y0 == pytest.approx(EXAMPLES[path.stem], rel=0.008)


def test_the_reference_names_everything_public():
    text = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    members = [name for name in vars(bk.Solution) if not name.startswith("_")]
    assert [n for n in (*bk.__all__, *bk.problems.__all__, *members) if f"`{n}" not in text] == []
