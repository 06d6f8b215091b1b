import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_reference_tables_are_those_of_the_code():
    for page, content in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert page.read_text("utf-8") == content, "run docs/generate.py"


def test_each_finding_is_defined_once():
    groups = runpy.run_path(str(ROOT / "docs/generate.py"))["kinds"]()
    codes = [kind.code for kinds in groups.values() for kind in kinds]
    assert len(codes) == len(set(codes)) > 30
    defining = [f for f in ROOT.glob("fastrobust_ros/**/*.py") if " Kind(" in f.read_text("utf-8")]
    assert {file.parent.name for file in defining} == {"findings"}


def test_the_symptoms_name_only_findings_that_exist():
    symptoms, findings = (ROOT / "docs/troubleshooting.md").read_text("utf-8").split("## Findings")
    cells = [line.split("|")[2] for line in symptoms.splitlines() if line.startswith("| ")]
    named = set(re.findall(r"`(\w+)`", " ".join(cells)))
    assert len(named) > 10
    assert named <= set(re.findall(r"^\| `(\w+)` \|", findings, re.MULTILINE))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_python_example_runs():
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL
    )
    names = {}
    exec(code, names)
    assert names["result"].quat_xyzw[-1] == pytest.approx((0, 0, 0, 1))
