"""Every python, sh and r block of the manual runs, page by page, in a folder that holds only the examples."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

# `make released` points this at the pages and examples of an earlier release.
ROOT = Path(os.environ.get("MANUAL") or Path(__file__).resolve().parents[1])
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def script(page):
    """One program for the page. Blocks that install or call make are the business of `.ci/run`."""
    parts = []
    for language, code in re.findall(
        r"^```(python|sh|r)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S
    ):
        if language == "python":
            parts.append(code)
        elif language == "r":
            parts.append(
                f"__import__('subprocess').run(['Rscript', '-'], input={code!r}, text=True, check=True)"
            )
        elif not re.search(r"^(make|pip) ", code, re.M):
            parts.append(f"__import__('subprocess').run(['sh', '-ec', {code!r}], check=True)")
    return "\n".join(parts)


@pytest.mark.parametrize("page", [page for page in PAGES if script(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    if "Rscript" in script(page) and not shutil.which("Rscript"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("R is not installed")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if ".venv/bin/activate" in script(page):  # As after `make demo`: the command is found only there.
        (tmp_path / ".venv/bin").mkdir(parents=True)
        (tmp_path / ".venv/bin/activate").write_text(f"PATH={shlex.quote(path)}\n")
        path = os.defpath
    # Given as text, as when pasted, so that worker processes have no script to run again.
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path}, "capture_output": True, "text": True}
    done = subprocess.run([sys.executable, "-c", script(page)], **options)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@pytest.mark.parametrize("name", ["development.md"])
def test_the_source_files_named_exist(name):
    files = re.findall(r"`(\w+/[\w/]+\.py)`", (ROOT / "docs" / name).read_text(encoding="utf-8"))
    assert files and [file for file in files if not (ROOT / file).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
