"""Open a local page in headless Chromium, at any width, and ask it what it shows."""

import contextlib
import html
import itertools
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
    tags: [...new Set(all("*").map(x => x.localName))],
    headings: all("h2").map(x => x.innerText),
    folded: all("details").map(x => (x.open = true) && x.innerText).join("\\n"),
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    scrolling: all(".sheet").filter(x => x.scrollWidth > x.clientWidth + 1).length,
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


@contextlib.contextmanager
def _command():
    programs = map(shutil.which, [os.environ.get("CHROMIUM", ""), *_NAMES, _MACOS])
    program = next(filter(None, programs), None)
    assert program, "No Chromium. `make test` installs it, or CHROMIUM can name the program."
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        yield [program, *_FLAGS, *as_root, f"--user-data-dir={profile}"]


def chromium(page, *flags):
    """What Chromium prints for a local file."""
    with _command() as command:
        done = subprocess.run(
            [*command, *flags, Path(page).as_uri()],
            capture_output=True,
            encoding="utf-8",
            timeout=240,
        )
    assert done.returncode == 0, done.stderr
    return done.stdout


class Tab:
    """A page that is driven by the DevTools protocol, over Chromium's own pipes."""

    def __init__(self, process):
        self.process, self.numbers, self.session = process, itertools.count(1), {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", **target, flatten=True)

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        reply = self.wait(lambda message: message.get("id") == request["id"])
        assert "result" in reply, reply
        return reply["result"]

    def wait(self, is_wanted):
        while True:
            text = b"".join(itertools.takewhile(lambda x: x not in b"\0", self._bytes()))
            if is_wanted(message := json.loads(text)):
                return message

    def _bytes(self):
        return iter(lambda: self.process.stdout.read(1), None)

    def open(self, page, width, height):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.call("Page.enable")
        self.call("Page.navigate", url=Path(page).as_uri())
        self.wait(lambda message: message.get("method") == "Page.loadEventFired")

    def value(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll({selector!r})].map(x => x.innerText)")

    def press(self, *keys):
        codes = {"Tab": 9, " ": 32, "End": 35, "Home": 36, "ArrowLeft": 37, "ArrowRight": 39}
        for key, kind in itertools.product(keys, ["keyDown", "keyUp"]):
            self.call(
                "Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=codes[key]
            )


@contextlib.contextmanager
def tab():
    # Chromium reads commands from descriptor 3, and answers on 4.
    shell = ["sh", "-c", 'exec "$@" --remote-debugging-pipe 3<&0 4>&1 >/dev/null 2>&1', "sh"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with _command() as command, subprocess.Popen([*shell, *command], **pipes) as process:
        try:
            yield Tab(process)
        finally:
            process.terminate()


def survey(page, widths):
    """The page as laid out at each width. A frame can be narrower than a window."""
    source = html.escape(Path(page).read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width={w} height=800 srcdoc="{source}"></iframe>' for w in widths)
    host = Path(page).with_suffix(".host.html")
    host.write_text(f"<meta charset=utf-8><script>{_SURVEY}</script>{frames}", encoding="utf-8")
    printed = re.search("<body><pre>(.*)</pre>", chromium(host, "--dump-dom"))[1]
    return json.loads(html.unescape(printed))
