"""Follow the tutorials as a reader would, and put what they print and draw into the pages.

Usage: python scripts/tutorials.py [PAGE ...], where a page is named like tutorial-mesa.

Each page's `python` blocks run in order, in a fresh folder. So do the `sh` blocks of a tutorial.
A `text` block straight after one gets its output. An image that the page shows is replaced by the
file of that name, if the blocks wrote one.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PAGES = {  # and the files that the reader starts with
    "README.md": [],
    "docs/tutorial.md": [],
    "docs/tutorial-simulator.md": ["examples/sir/sir.py", "examples/sir/inputs.toml"],
    "docs/tutorial-decision.md": ["examples/call_centre.py"],
    "docs/tutorial-mesa.md": ["examples/mesa_rumour.py"],
    "docs/mgcv.md": [],
}
BLOCK = re.compile(r"(?ms)^(```(python|sh)\n(.*?)^```\n)(\n```text\n.*?^```\n)?")


def in_python(code, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(code, names)
    return printed.getvalue()


def in_shell(code):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.check_output(["sh", "-ec", code], env=os.environ | {"PATH": path}, text=True)


def follow(page, files=()):
    """Run the page's blocks, then write their output and figures into it."""
    names = {"__name__": "tutorial"}

    def with_output(match):
        block, language, code, shown = match.groups()
        if language == "sh" and not page.name.startswith("tutorial"):
            return match[0]
        printed = in_python(code, names) if language == "python" else in_shell(code)
        lines = "".join(line.rstrip() + "\n" for line in printed.rstrip().splitlines())
        return f"{block}\n```text\n{lines}```\n" if shown else block

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file in files:
            shutil.copy(file, folder)
        sys.path.insert(0, folder)
        try:
            text = BLOCK.sub(with_output, page.read_text("utf-8"))
        finally:
            sys.path.remove(folder)
        for image in map(Path, re.findall(r"!\[[^]]*\]\(([^)]+)\)", text)):
            if Path(image.name).exists():
                shutil.copy(image.name, page.parent / image)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    known = {Path(page).stem: page for page in PAGES}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No such page: {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        print(known[name], flush=True)
        follow(ROOT / known[name], [ROOT / file for file in PAGES[known[name]]])
