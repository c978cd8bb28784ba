"""Adds the README, and the sources that pages link to, to the MkDocs site.

The pages' links are relative, so that they also work in a clone. Those that leave docs/ are turned
to the added pages.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")
LANGUAGES = {".py": "python", ".cpp": "cpp", ".hpp": "cpp"}


def page_of(path: str) -> str:
    return "index.md" if path == "README.md" else f"source/{path}.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\]\((?!http|#|docs/)", "](../", readme).replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    sources = set()
    for page in files.documentation_pages():
        text = page.content_string
        sources.update(OUTSIDE.findall(text))
        page.content_string = OUTSIDE.sub(lambda link: f"]({page_of(link[1])}", text)
    for path in sorted(sources - {"README.md"}):
        code = (ROOT / path).read_text(encoding="utf-8")
        text = f"# {path}\n\n````{LANGUAGES.get(Path(path).suffix, 'text')}\n{code}````\n"
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, page_of(path), content=text, inclusion=unlisted))
    return files
