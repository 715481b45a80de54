"""Saved studies: the same answers after loading, with no new fit and no R."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fixtures import make
from helpers import warns_of
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import pyjointr as pj
from pyjointr.storage import archive
from pyjointr.storage.codec import decode, encode
from pyjointr.storage.distributions import QuantileTable, stored_distribution
from pyjointr.storage.loading import load_any
from pyjointr.storage.study import save_study

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
KINDS = ["study", "what-if", "studies"]
FORMATS = [x.parent for x in sorted(make.FOLDER.parent.glob("format-*/study.pyjointr"))]
CLOSE = {"rtol": 1e-9, "atol": 1e-12, "check_exact": False}


@pytest.fixture(scope="module")
def studies():
    return make.studies()


def reloaded(study, folder):
    study.save(folder / "study.pyjointr")
    return pj.load(folder / "study.pyjointr")


def answers(study):
    risks = [study.risk(event) for event in ("y > 1", "failed")]
    return [
        study.estimate("mean(y)", "q90(y)", "chance(y > 1)"),
        study.estimate("sd(y)", at={"x": [0.2, 0.6]}),
        study.simulate(20, seed=4),
        study.what_if({"flow rate": 0.5}).estimate("mean(y)"),
        pd.DataFrame([(x.chance, x.ci_low, x.ci_high, x.coverage, x.density) for x in risks]),
        *(x.indices.to_frame() for x in risks),
    ]


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_study_gives_the_same_answers(studies, kind, tmp_path):
    study = studies[kind]
    loaded = reloaded(study, tmp_path)
    assert (type(loaded), loaded.details()) == (type(study), study.details())
    assert_frame_equal(loaded.runs, study.runs, check_exact=True)
    for found, expected in zip(answers(loaded), answers(study), strict=True):
        assert_frame_equal(found, expected, **CLOSE)
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "study.pyjointr").read_bytes()


def test_a_loaded_what_if_has_its_changes_and_its_dependence():
    study = pj.load(make.FOLDER / "what-if.pyjointr")
    drawn = study.what_if({"kind": "clay"}).simulate(4000)
    assert set(study.simulate(50).kind) == {"=loam"} and set(drawn.kind) == {"clay"}
    assert stats.kstest(drawn.x, stats.triang(0.3).cdf).statistic < 0.03
    assert stats.spearmanr(drawn.x, drawn["flow rate"]).statistic == pytest.approx(0.3, abs=0.05)


def test_a_chosen_model_and_how_an_exploration_ended_are_kept(tmp_path):
    study = pj.analyze(make.sample(40, 1)[["x", "y"]], "y", progress=False)
    loaded = reloaded(replace(study, ended_by="budget"), tmp_path)
    assert loaded.ended_by == "budget"
    assert_frame_equal(loaded.comparison, study.comparison)
    assert_frame_equal(loaded.next_runs(10), study.next_runs(10))
    assert_frame_equal(loaded.estimate("q90(y)"), study.estimate("q90(y)"), **CLOSE)


def test_a_mapping_of_one_study_stays_a_mapping(studies, tmp_path):
    loaded = reloaded(pj.Studies([studies["studies"]["count"]]), tmp_path)
    assert isinstance(loaded, pj.Studies) and list(loaded) == ["count"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_studies_of_every_format_open(folder, kind):
    stored = json.loads((folder / "expected.json").read_text())
    study = pj.load(folder / f"{kind}.pyjointr")
    found = make.held_by(study, pd.DataFrame(stored["points"]))
    for name, expected in stored["studies"][kind].items():
        assert_allclose(found[name].pop("predictions"), expected.pop("predictions"), rtol=1e-6)
        assert found[name] == expected
    mean = study.estimate("mean(y)", at=pd.DataFrame(stored["points"])[:2])
    predicted = make.held_by(study, pd.DataFrame(stored["points"])[:2])["y"]["predictions"]
    assert ((mean.ci_low < predicted) & (predicted < mean.ci_high)).all()


WITHOUT_R = """
import json, sys
sys.modules["rpy2"] = None
import pyjointr as pj
found = []
for study in map(pj.load, sys.argv[1:]):
    changed = study.what_if({"x": 0.5})
    found.append([changed.estimate("q90(y)").estimate[0], changed.simulate(1).y[0]])
    found[-1] += [study.risk("y > 1").chance, changed.risk("failed").chance]
print(json.dumps(found))
"""


def test_questions_need_no_r(tmp_path):
    words = [sys.executable, "-c", WITHOUT_R, *(make.FOLDER / f"{x}.pyjointr" for x in KINDS)]
    bare = {k: v for k, v in os.environ.items() if k != "R_HOME"} | {"PATH": str(tmp_path)}
    for row, path in zip(
        json.loads(subprocess.check_output(words, env=bare)), words[3:], strict=True
    ):
        changed = pj.load(path).what_if({"x": 0.5})
        expected = changed.estimate("q90(y)").estimate[0], changed.risk("failed").chance
        assert_allclose(row[::3], expected, rtol=1e-9)


def test_the_study_is_kept_if_its_failures_cannot_be_modelled(tmp_path):
    def refuse():
        raise pj.FitError("It did not settle.")

    saved = load_any(make.FOLDER / "study.pyjointr")._replace(failures=None)
    with warns_of("failures_not_saved", cause="It did not settle."):
        save_study(saved, tmp_path / "kept", refuse)
    assert pj.load(tmp_path / "kept").q2 == saved.analyses[0].q2


def through_the_codec(value):
    tree, arrays = encode(value)
    return decode(json.loads(json.dumps(tree)), [archive._unpack(archive._pack(x)) for x in arrays])


@pytest.mark.parametrize("index", [None, ["text"], ["time", "small"]])
def test_a_table_keeps_its_types(index):
    days = pd.to_datetime(["2024-01-31", None, "2024-07-01"])
    frame = pd.DataFrame(
        {
            "real": [0.1, np.nan, -np.inf],
            "small": np.array([1, 2, 3], "int8"),
            "huge": np.array([0, 1, 2**64 - 1], "uint64"),
            "gappy": pd.array([2**60 + 1, None, 3], "Int64"),
            "flag": pd.array([True, None, False], "boolean"),
            "text": ["=1+1", "007", "ü\n"],
            "words": pd.array(["nan", None, ""], "string"),
            "mixed": pd.Series([1, True, [2.0, "a"]], dtype=object),
            "size": pd.Categorical(["big", None, "tiny"], ["tiny", "none", "big"], ordered=True),
            "time": days,
            "local": days.tz_localize("Europe/Paris"),
            "span": days - days[0],
        }
    )
    frame = frame.set_index(index) if index else frame
    assert_frame_equal(through_the_codec(frame), frame, check_exact=True)


def test_a_law_that_scipy_does_not_name_is_kept_by_its_quantiles():
    class Ramp(stats.rv_continuous):
        def _ppf(self, u):
            return np.sqrt(u)

        def _cdf(self, x):
            return x**2

    u = np.linspace(0.001, 0.999, 777)
    # It has the name of one of SciPy's, which must not be taken for it.
    law = through_the_codec(stored_distribution(Ramp(a=0, b=1, name="uniform")()))
    assert isinstance(law, QuantileTable) and law.support() == (0, 1)
    assert_allclose(law.ppf(u), np.sqrt(u), atol=1e-5)
    assert_allclose(law.cdf(np.sqrt(u)), u, atol=1e-5)
    named = through_the_codec(stored_distribution(stats.gamma(2, scale=3)))
    assert np.array_equal(named.ppf(u), stats.gamma.ppf(u, 2, scale=3))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"name": "beta"', '"name": "describe"', "law that this version of SciPy does not have"),
        ('[["b", 1]]', '[["b", -1]]', "impossible parameters"),
        ('"dtype": "float64"', '"dtype": "period[D]"', "column of an unknown type"),
        ('"inputs": {"list": ["x"', '"inputs": {"list": ["z"', "do not belong together"),
        ('{"study": ', '{"rival": ', "do not fit together"),
    ],
)
def test_a_study_that_was_edited_is_refused(old, new, message, tmp_path):
    contents = archive.read(make.FOLDER / "study.pyjointr")
    text = json.dumps(contents.tree)
    assert old in text
    with (tmp_path / "edited").open("wb") as stream:
        archive.write(stream, contents._replace(tree=json.loads(text.replace(old, new))))
    with pytest.raises(pj.DataError, match=f"is damaged.*{message}"):
        pj.load(tmp_path / "edited")
