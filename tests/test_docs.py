"""The Python in the README and the docs runs, page by page."""

import itertools
import os
import re
from pathlib import Path

import pytest

import jaxrad as jr
from jaxrad.reading.conventions.family import families
from jaxrad.reading.conventions.format import parse_convention
from tests.reading.samples import era5

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
SPEEDS = {"README": (), "kernels": pytest.mark.slow, "tutorial": pytest.mark.slow}
CLIMSIM = "climsim_jan_jun.nc"
HOSTS = ("jcm", "climlab", "dinosaur", "torch")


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
    """Without the reference data, a page is run up to its first use of them."""
    blocks, folder = snippets(page), os.environ.get("JAXRAD_REFERENCE_DATA")
    if folder:
        (tmp_path / CLIMSIM).symlink_to(Path(folder, "states", CLIMSIM).resolve())
    else:
        blocks = list(itertools.takewhile(lambda block: CLIMSIM not in block, blocks))
    monkeypatch.chdir(tmp_path)
    era5().to_netcdf("era5.nc")
    run(blocks)


def test_the_manuals_convention_file_is_valid():
    page = (ROOT / "docs/model_output.md").read_text("utf-8")
    text = "".join(re.findall(r"```toml\n(.*?)```", page, re.DOTALL))
    convention = parse_convention(text, "the manual")
    assert (convention.name, len(convention.variants)) == ("My model", 1)
    assert [name for name in families() if f"`{name}`" not in page] == []


@pytest.mark.host
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("host", HOSTS)
def test_host_snippets(host, tmp_path, monkeypatch):
    pytest.importorskip(host, reason=f"needs the {host} extra")
    blocks = snippets(ROOT / f"docs/{'pytorch' if host == 'torch' else 'embedding'}.md", host)
    assert blocks
    monkeypatch.chdir(tmp_path)
    run(blocks)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def texts(*patterns):
    return " ".join(path.read_text("utf-8") for each in patterns for path in ROOT.glob(each))


def test_the_api_reference_has_every_public_name():
    """It lists each package's functions and classes by itself, but not its constants."""
    reference = texts("docs/reference/index.rst", "docs/_templates/*/module.rst").split()
    constants = [name for name in jr.__all__ if not callable(getattr(jr, name))]
    packages = [f"jaxrad{x}" for x in ("", ".io", ".calibrate", ".montecarlo", ".export", ".plots")]
    assert [name for name in constants + packages if name not in reference] == []


def test_the_code_cites_each_derivation_and_only_equations_that_exist():
    numbered = set(re.findall(r"\\tag\{(\w+)\}", texts("docs/derivations/*.md")))
    pattern = r"\b[Ee]q(?:s?\.|uations)\s+([A-Z]\d+)(?:\s+(?:and|to)\s+([A-Z]\d+))?"

    def cited(*patterns):
        return {x for pair in re.findall(pattern, texts(*patterns)) for x in pair if x}

    assert cited("jaxrad/**/*.py", "calibration/**/*.py", "docs/**/*.md") <= numbered
    assert {x[0] for x in cited("jaxrad/**/*.py")} == {x[0] for x in numbered} == set("ABCFGST")


def test_every_cited_paper_is_in_the_bibliography():
    text = " ".join(texts("jaxrad/**/*.py", "docs/**/*.md", "README.md").split())
    several = r"([A-Z][a-z]+ (?:et al\.|& [A-Z][a-z]+)) \(?(\d{4})"
    cited = re.findall(several, text) + re.findall(r"(?<!& )\b([A-Z][a-z]+) \((\d{4})\)", text)
    bibliography = texts("docs/bibliography.md")
    assert len(set(cited)) > 15
    assert {
        f"{who} ({year})" for who, year in cited if f"**{who} ({year})" not in bibliography
    } == set()
