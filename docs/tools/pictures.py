"""Draws docs/pictures by running the pages that show them: python docs/tools/pictures.py

Each picture is the figure that the code before it has left open.
"""

import re
from pathlib import Path

from matplotlib import pyplot

DOCS = Path(__file__).parents[1]
PARTS = re.compile(r"```python\n(.*?)```|\]\((pictures/[^)]+)\)", re.DOTALL)
STYLE = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.constrained_layout.use": True,
    "figure.figsize": (6.4, 3.6),
    "grid.alpha": 0.3,
    "savefig.dpi": 110,
}


def draw(page: Path) -> None:
    parts = PARTS.findall(page.read_text(encoding="utf-8"))
    if not any(picture for _, picture in parts):
        return
    namespace = {"__name__": "__main__"}
    for code, picture in parts:
        exec(code, namespace)
        if picture:
            pyplot.savefig(DOCS / picture)
            pyplot.close("all")


if __name__ == "__main__":
    pyplot.switch_backend("agg")
    pyplot.rcParams.update(STYLE)
    for page in sorted(DOCS.glob("*.md")):
        draw(page)
