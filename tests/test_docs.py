"""The manual's code runs, its links lead somewhere, and it lists every public name."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pcenumba as pce

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def code_of(name):
    pattern = r"(?<!<!-- not run -->\n)^```python\n(.*?)^```"
    return "\n".join(re.findall(pattern, PAGES[name].read_text("utf-8"), re.MULTILINE | re.DOTALL))


@pytest.mark.parametrize("name", [name for name in PAGES if code_of(name)])
def test_code_runs(name, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "page.py").write_text(code_of(name), "utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_to_files(name):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", PAGES[name].read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert not [target for target in targets if not (PAGES[name].parent / target).exists()]


def test_every_public_name_imports_and_is_in_the_reference():
    reference = PAGES["api.md"].read_text("utf-8")
    assert all(getattr(pce, name) is not None for name in pce.__all__)
    assert not [name for name in pce.__all__ if not re.search(rf"[`.]{name}\b", reference)]
