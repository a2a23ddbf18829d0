"""The manual's examples run, in order, and its links lead somewhere."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.places import EXAMPLES, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RUNNABLE = [
    "README.md",
    *(
        f"docs/{n}.md"
        for n in (
            "analysis",
            "commands",
            "own-logs",
            "replay",
            "request-logs",
            "results",
            "resuming",
        )
    ),
]


@pytest.mark.parametrize("page", RUNNABLE)
def test_examples(cli, page):
    shutil.copytree(EXAMPLES, "examples")
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    namespace, printed = {}, cli("run").stdout if "make run" in str(blocks) else ""
    for language, code in blocks:
        if language == "python":
            exec(code, namespace)
        elif language == "toml":
            assert code == Path("examples/sweep.toml").read_text()
        elif language == "sh":
            for arguments in re.findall("^cachesweep (.*)", code.replace("\\\n", ""), re.M):
                printed += cli(*shlex.split(arguments, comments=True)).stdout
        elif language == "text" and page == "README.md":
            assert code in printed
    assert list(Path().glob("*.zarr"))


def test_the_table_of_limits_is_the_one_that_the_checks_use():
    table = subprocess.check_output([sys.executable, ROOT / "scripts/limits_table.py"], text=True)
    assert f"\n\n{table}\n" in (ROOT / "docs" / "limits.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    links = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text())
    for file, anchor in links:
        target = page.parent / (file or page.name)
        assert target.exists(), file
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
