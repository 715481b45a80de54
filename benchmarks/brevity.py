"""How long the printed result and the report are, and whether a caution means a wrong share.

`BENCH_HALF` is "kept back" or "tuning", and `BENCH_SAMPLES` sets the samples of each design.
"""

import html
import os
import re
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

import pyjointr as pj
from benchmarks import suite
from benchmarks.common import in_parallel

SAMPLES, HALF = int(os.environ.get("BENCH_SAMPLES", 1)), os.environ.get("BENCH_HALF", "kept back")
RUNS = 40, 80, 160, 300, 500


def designs():
    """Small samples are among them, so that some shares are far off."""
    names = [name for name, (half, _) in suite.KIND_OF.items() if half == HALF]
    for seed in range(SAMPLES):
        for i, name in enumerate(names):
            yield from ((name, runs, (i + j + seed) % 2, seed) for j, runs in enumerate(RUNS))


def judged(study, truth):
    text, rows = str(study), study.indices.to_frame().query("kind in ('first', 'noise_total')")
    rows["exact"] = [truth[key] for key in zip(rows.kind, rows.term, strict=True)]
    order = rows[rows.kind == "first"].sort_values("estimate", ascending=False)
    pairs = [(a, b) for a, b in pairwise(order.itertuples()) if a.estimate >= 0.1]
    caution = not re.search("Trust: The (model passes its|shares pass their) checks[.]", text)
    return {
        "error": (rows.estimate - rows.exact).abs().max(),
        "caution": caution,
        "caution or note": caution or "\nNote: " in text or "misjudges" in text,
        "lines": len(text.splitlines()) if len(study.inputs) <= 5 else None,
        "settled": "The ranking is settled" in text,
        "order right": all(a.exact >= b.exact for a, b in pairs),
    }


def analysed(*design):
    runs, name = suite.sample(*design), design[0]
    return judged(pj.analyze(runs, "Y", inputs=suite.laws(name), progress=False), suite.truth(name))


def summarise(results):
    table = pd.DataFrame(results)
    error = pd.cut(table.error, [0, 0.05, 0.1, 10], labels=["to 0.05", "between", "over 0.10"])
    groups = table.groupby(error, observed=False)
    print(groups[["caution", "caution or note"]].mean().round(2).assign(results=groups.size()))
    lines, settled = table.lines.dropna(), table[table.settled]
    print(
        f"\nLines for up to five inputs: median {lines.median():g}, most {lines.max():g}; "
        f"{(lines <= 24).sum()} of {len(lines)} fit in 24.\nThe ranking was called settled "
        f"{len(settled)} times, and was right in {settled['order right'].sum()}."
    )


def visible_words(page):
    """Those outside the folded parts, with every number counted as one."""
    page = re.sub(r"(?s)<(head|script)\b.*?</\1>|(?<=</summary>).*?(?=</details>)", " ", page)
    return len(html.unescape(re.sub("<[^>]*>", " ", re.sub("</?b>", "", page))).split())


def three_outputs():
    """Simulators with five inputs, as three outputs of one table."""
    names = [x for x, (_, n) in suite.SIMULATORS.items() if n == 5 and suite.KIND_OF[x][0] == HALF]
    runs = suite.sample(names[0], 1000, 1, 0).drop(columns="Y")
    x, rng = runs.to_numpy().T, np.random.default_rng(0)
    runs = runs.assign(**{name: suite.SIMULATORS[name][0](x, rng) for name in names[:3]})
    studies = pj.analyze(runs, names[:3], inputs=suite.laws(names[0]), progress=False)
    risk = studies.risk(f"{names[0]} > {runs[names[0]].quantile(0.9):.3g}")
    choice = studies.best(["x0", "x1"], minimize=f"mean({names[1]})")
    with tempfile.TemporaryDirectory() as folder:
        start, path = time.process_time(), Path(folder, "report.html")
        studies.report(path, risk, choice)
        print(
            f"A report on {len(studies)} outputs, a risk and a choice: "
            f"{visible_words(path.read_text('utf-8'))} visible words, "
            f"{path.stat().st_size / 1e6:.2f} MB, {time.process_time() - start:.0f} s."
        )


def main():
    summarise(in_parallel(analysed, list(designs())))
    three_outputs()
