"""Open a local page in headless Chromium, at any width, and ask it what it shows."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_MACOS = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_SURVEY = """
const survey = frame => {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  return {
    title: page.title,
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    scrolling: all(".sheet").filter(x => x.scrollWidth > x.clientWidth + 1).length,
    tags: [...new Set(all("*").map(x => x.localName))],
    headings: all("h2").map(x => x.innerText),
    images: all("img").map(x => ({loaded: x.naturalWidth > 0, scale: x.width / x.naturalWidth})),
    requests: frame.contentWindow.performance.getEntriesByType("resource").map(x => x.name),
  };
};
onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(survey);
  document.body.innerHTML = "<pre></pre>";
  document.querySelector("pre").textContent = JSON.stringify(found);
};
"""


def chromium(page, *flags):
    """What Chromium prints for a local file."""
    programs = map(shutil.which, [os.environ.get("CHROMIUM", ""), *_NAMES, _MACOS])
    program = next(filter(None, programs), None)
    assert program, "No Chromium. `make test` installs it, or CHROMIUM can name the program."
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [program, *_FLAGS, *as_root, f"--user-data-dir={profile}", *flags]
        done = subprocess.run(
            [*command, Path(page).as_uri()], capture_output=True, encoding="utf-8", timeout=240
        )
    assert done.returncode == 0, done.stderr
    return done.stdout


def survey(page, widths):
    """The page as laid out at each width. A frame can be narrower than a window."""
    source = html.escape(Path(page).read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width={w} height=800 srcdoc="{source}"></iframe>' for w in widths)
    host = Path(page).with_suffix(".host.html")
    host.write_text(f"<meta charset=utf-8><script>{_SURVEY}</script>{frames}", encoding="utf-8")
    printed = re.search("<body><pre>(.*)</pre>", chromium(host, "--dump-dom"))[1]
    return json.loads(html.unescape(printed))
