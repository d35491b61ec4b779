"""Every page's code runs: python blocks in one namespace, and the `$ ` lines of console blocks."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)")


def name_of(page):
    return page.name


def shell_commands(block):
    return re.findall(r"^\$ (.*)", block.replace("\\\n", " "), re.MULTILINE)


def as_script(text):
    """The page as one program, with each statement on the line that it has in the page."""
    lines = [""] * (text.count("\n") + 1)
    for block in BLOCK.finditer(text):
        indent, language, body = block.groups()
        body = re.sub(rf"^{indent}", "", body, flags=re.MULTILINE)
        first = text.count("\n", 0, block.start(3))
        if language == "python":
            lines[first : first + body.count("\n")] = body.splitlines()
        elif language == "console":
            for offset, command in enumerate(shell_commands(body)):
                call = f"__import__('subprocess').run({command!r}, shell=True, check=True)"
                lines[first + offset] = call
    return "\n".join(lines)


def run_page(text, folder):
    """Run a page in a new process, as a reader would, in an empty folder."""
    script, empty = folder / "page.py", folder / "empty"
    script.write_text(as_script(text), encoding="utf-8")
    empty.mkdir()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
    # As in a notebook, the code has no file that worker processes would import again.
    start = f"exec(compile(open({str(script)!r}, 'rb').read(), {str(script)!r}, 'exec'))"
    return subprocess.run(
        [sys.executable, "-c", start],
        cwd=empty,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if as_script(page.read_text("utf-8")).strip()], ids=name_of
)
def test_code_runs(page, tmp_path):
    done = run_page(page.read_text("utf-8"), tmp_path)
    assert done.returncode == 0, f"{page.name} (same line numbers as page.py):\n{done.stderr}"


@pytest.mark.parametrize("broken", ["```python\nassert a == 2\n```", "```console\n$ exit 3\n```"])
def test_a_broken_block_is_reported_by_line(broken, tmp_path):
    done = run_page(f"```python\na = 1\n```\n```sh\nnot run\n```\n{broken}\n", tmp_path)
    assert done.returncode != 0
    assert 'page.py", line 8' in done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text("utf-8")))
    broken = []
    for name, anchor in LINK.findall(prose):
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert not broken
