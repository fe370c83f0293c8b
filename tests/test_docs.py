"""The Python in the README and the docs runs, page by page."""

import re
from pathlib import Path

import pytest

import jaxrad as jr
from tests.io.samples import era5

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SPEEDS = {"README": (), "tutorial": pytest.mark.slow}
HOSTS = ("jcm", "climlab", "dinosaur")


def snippets(page, host=None):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [
        block
        for block in blocks
        if next((name for name in HOSTS if f"adapters.{name}" in block), None) == host
    ]


def run(blocks):
    """Each print must give what the comment after it says, to a unit in the last digit shown."""
    namespace = {}
    for block in blocks:
        printed = []
        namespace["print"] = lambda *values, printed=printed: printed.append(values)
        exec(block, namespace)
        claims = re.findall(r"^print\(.*?\)(?:  # (.*))?$", block, re.MULTILINE)
        for values, claim in zip(printed, claims, strict=True):
            for value, shown in zip(
                values, re.findall(r"(?<![\w/])-?\d+(?:\.\d+)?", claim), strict=False
            ):
                assert float(value) == pytest.approx(
                    float(shown), abs=10.0 ** -len(shown.partition(".")[2])
                ), claim


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=SPEEDS.get(page.stem, pytest.mark.extended))
        for page in PAGES
        if snippets(page)
    ],
    ids=lambda page: page.name,
)
def test_snippets(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    era5().to_netcdf("era5.nc")
    run(snippets(page))


@pytest.mark.host
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("host", HOSTS)
def test_host_snippets(host):
    pytest.importorskip(host, reason=f"needs the {host} extra")
    blocks = snippets(ROOT / "docs/embedding.md", host)
    assert blocks
    run(blocks)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_public_name_is_documented():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in jr.__all__ if name not in text] == []
