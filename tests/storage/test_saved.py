"""Saved models: the same results after loading, with or without R, in every later version."""

import copy
import io
import json
import os
import pickle
import re
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from fixtures import make
from helpers import codes
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from processes import command

import pyjointr as pj
from pyjointr.bridge import session
from pyjointr.bridge.coordinates import change_of_basis
from pyjointr.bridge.fallback import RBasis
from pyjointr.notices import cautions, notice
from pyjointr.predictors.linear import Basis
from pyjointr.storage import archive
from pyjointr.storage.codec import TYPES

pytestmark = pytest.mark.filterwarnings("ignore::pyjointr.PyjointrWarning")
KINDS = ["glm", "gam", "gp", "fallback", "automatic"]
FORMATS = sorted(make.FOLDER.parent.glob("format-*"))
POINTS = make.sample(50, 9)


@pytest.fixture(scope="module")
def models():
    return make.models()


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_model_is_the_same_model(models, kind, tmp_path):
    model = models[kind]
    model.save(tmp_path / "a.pyjointr")
    loaded = pj.load(str(tmp_path / "a.pyjointr"))
    close = {"rtol": 1e-9, "atol": 1e-12, "check_exact": False}
    assert_frame_equal(loaded.predict(POINTS, level=0.9), model.predict(POINTS, level=0.9), **close)
    assert_frame_equal(pj.sobol(loaded).to_frame(), pj.sobol(model).to_frame(), **close)
    assert str(loaded.summary()) == str(model.summary())
    assert (loaded._record.specification.mean, loaded.notices) == (
        model._record.specification.mean,
        model.notices,
    )
    pickle.loads(pickle.dumps(loaded)).save(tmp_path / "b.pyjointr")
    assert list(map(vars, loaded.notices)) == list(map(vars, model.notices))
    assert (tmp_path / "a.pyjointr").read_bytes() == (tmp_path / "b.pyjointr").read_bytes()


@pytest.mark.parametrize(
    "mean",
    ["y ~ . - count - o", "log(count + pi) ~ x", "y ~ 0 + kind", "y ~ cut(x, c(-Inf, 0.5, Inf))"],
)
def test_formulas_come_back_as_they_were(mean, tmp_path):
    model = pj.fit(POINTS.assign(o=0.1), mean, offset="o")
    model.save(tmp_path / "model")
    loaded = pj.load(tmp_path / "model")
    assert loaded._record.specification.mean.text == model._record.specification.mean.text
    assert loaded._record.specification.mean.parts == model._record.specification.mean.parts
    assert_frame_equal(loaded.predict(), model.predict(), check_exact=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_files_of_every_format_open(folder, kind):
    stored = json.loads((folder / "expected.json").read_text())
    model, expected = pj.load(folder / f"{kind}.pyjointr"), stored["models"][kind]
    predicted = model.predict(pd.DataFrame(stored["points"]), level=0.9)
    assert_allclose(predicted, pd.DataFrame(expected["predictions"]), rtol=1e-6)
    indices = pj.sobol(model).to_frame().query("kind in ['first', 'noise_total']")
    found = dict(zip(indices.term, indices.estimate, strict=True))
    if kind == "automatic" and folder.name == "format-2":
        # That release had another anchored estimator. What it found is in the file, unchanged.
        kept = {
            row[1]: row[2] for row in model._record.findings.rows if row[0] in set(indices.kind)
        }
        assert indices.term.map(kept).between(indices.ci_low, indices.ci_high).all()
        found = kept
    assert found == pytest.approx(expected["indices"], abs=0.005)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_notices_have_codes_in_every_format(folder):
    found = codes(pj.load(folder / "fallback.pyjointr").notices)
    assert found == ["stored" if folder.name < "format-3" else "term_predicted_by_r"]


def test_a_course_keeps_its_cautions_in_every_format(tmp_path):
    old = make.FOLDER.parent / "format-2" / "course.pyjointr"
    contents = archive.read(old)
    dict(contents.tree["mapping"])["notices"]["list"].insert(0, "Beware.")
    contents.tree["mapping"].append(["doubts", 1])
    with (tmp_path / "old.pyjointr").open("wb") as stream:
        archive.write(stream, contents)
    pj.load(tmp_path / "old.pyjointr").save(tmp_path / "new.pyjointr")
    for name in "old", "new":
        course = pj.load(tmp_path / f"{name}.pyjointr")
        assert set(codes(course.notices)) == {"stored"}
        assert cautions(course.notices) == course.overall.notices == ["Beware."]


def test_what_is_stored_changes_only_with_the_format():
    stored = json.loads((make.FOLDER / "schema.json").read_text())
    assert make.schema() == stored, "Raise archive.FORMAT, and run tests/fixtures/make.py."


def test_every_type_that_a_stored_field_names_has_a_tag():
    named = set(re.findall(r"\b[A-Z]\w+", json.dumps(make.schema())))
    general = {"None", "Array", "Columns", "Mapping", "Sequence", "Basis", "Margin", "Expr"}
    general |= {"Any", "Severity", "Literal", "Groups", "Law", "Block"}
    stored_as_another = {"Formula", "DataFrame"}
    assert named - general - {cls.__name__ for cls in TYPES.values()} == stored_as_another


def test_every_basis_of_a_fitted_model_has_a_tag():
    def leaves(cls):
        return [leaf for child in cls.__subclasses__() for leaf in leaves(child)] or [cls]

    fitted = ("pyjointr.predictors", "pyjointr.bridge")
    bases = {cls for cls in leaves(Basis) if cls.__module__.startswith(fitted)}
    assert bases - set(TYPES.values()) == {RBasis}


WITHOUT_R = """
import json, sys
sys.modules["rpy2"] = None
import pyjointr as pj
found = {}
for path in sys.argv[1:]:
    model = pj.load(path)
    str(model.summary())
    try:
        found[path] = [*model.predict(level=0.9).upper, *pj.sobol(model).to_frame().estimate[:2]]
    except pj.RUnavailableError as error:
        found[path] = str(error)
print(json.dumps(found))
"""


def test_only_a_fallback_term_needs_r(tmp_path):
    paths = [str(make.FOLDER / f"{kind}.pyjointr") for kind in KINDS]
    bare = {k: v for k, v in os.environ.items() if k != "R_HOME"} | {"PATH": str(tmp_path)}
    found = json.loads(subprocess.check_output([sys.executable, "-c", WITHOUT_R, *paths], env=bare))
    for kind, path in zip(KINDS, paths, strict=True):
        if kind == "fallback":
            assert "needs R, because its term s(x)" in found[path]
        else:
            model = pj.load(path)
            expected = [*model.predict(level=0.9).upper, *pj.sobol(model).to_frame().estimate[:2]]
            assert_allclose(found[path], expected, rtol=1e-9)


def test_a_fallback_term_is_found_again_in_other_coordinates(models, tmp_path):
    models["fallback"].save(tmp_path / "model")
    model = pj.load(tmp_path / "model")
    *others, term = model.mean._record.layout.terms
    size, origin = term.basis.size, term.basis.origin
    rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
    beta = np.r_[model.mean._record.values[:-size], rotation.T @ model.mean._record.values[-size:]]

    def with_columns(values):
        basis = replace(term.basis, origin=replace(origin, values=values))
        layout = replace(model.mean._record.layout, terms=(*others, replace(term, basis=basis)))
        mean = replace(model.mean._record, layout=layout, values=beta)
        return pj.JointModel(replace(model._record, mean=mean))

    assert_allclose(with_columns(origin.values @ rotation).predict(POINTS), model.predict(POINTS))
    with pytest.raises(pj.FitError, match=r"sets the term s\(x\) up differently"):
        with_columns(origin.values**2).predict(POINTS)


def test_too_few_points_settle_no_change_of_basis():
    old = np.random.default_rng(0).standard_normal((3, 5))
    assert_allclose(change_of_basis(-old, old), -np.eye(5))
    assert change_of_basis(old[:, ::-1] + old, old) is None


def test_the_file_is_plain_and_says_where_it_came_from(models, tmp_path):
    def manifest(model):
        model.save(tmp_path / "model")
        with zipfile.ZipFile(tmp_path / "model") as file:
            for name in file.namelist():
                content = io.BytesIO(file.read(name))
                assert name.endswith(".json") or np.load(content).dtype.kind in "fib"
            assert "payload" not in file.read("model.json").decode()
            return json.loads(file.read("pyjointr.json"))

    found, versions = manifest(models["automatic"]), session.versions()
    assert found["versions"] == {"pyjointr": pj.__version__} | {
        k: versions[k] for k in ("R", "mgcv")
    }
    assert (found["seed"], found["runs"]) == (7, 60)
    assert manifest(models["gp"])["versions"]["R"] is None
    assert manifest(models["fallback"])["seed"] is None
    other = POINTS.assign(y=POINTS.y + 1e-9 * (POINTS.index == 3))
    fits = pj.fit(POINTS, "y ~ x"), pj.fit(POINTS, "y ~ s(x)"), pj.fit(other, "y ~ x")
    first, same, changed = (manifest(model)["data_sha256"] for model in fits)
    assert first == same != changed


def test_saving_loses_nothing(models, tmp_path):
    model, path = models["glm"], tmp_path / "runs.csv"
    path.write_text("x,y\n")
    for target, message in [
        (path, "not a saved model"),
        (tmp_path, "is a folder"),
        (tmp_path / "absent" / "model", "Cannot write"),
        (None, "Give the path"),
    ]:
        with pytest.raises(pj.DataError, match=message):
            model.save(target)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "x,y\n")

    models["gam"].save(tmp_path / "model")
    (tmp_path / "model").chmod(0o600)
    (tmp_path / "link").symlink_to("model")
    model.save(tmp_path / "link")
    assert pj.load(tmp_path / "model").mean.kind == "glm"
    assert (tmp_path / "model").stat().st_mode & 0o777 == 0o600


FULL_DISK = """
import resource, signal, sys
import pyjointr as pj
model = pj.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
try:
    model.save(sys.argv[2])
except pj.DataError as error:
    print(error)
"""


def test_a_failed_save_leaves_the_earlier_file(tmp_path):
    path, earlier = tmp_path / "fit.pyjointr", (make.FOLDER / "glm.pyjointr").read_bytes()
    path.write_bytes(earlier)
    words = [sys.executable, "-c", FULL_DISK, make.FOLDER / "gam.pyjointr", path]
    assert b"Cannot write" in subprocess.check_output(words)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], earlier)


def test_models_results_and_errors_pickle(models):
    for model in models.values():
        for twin in pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
            assert_allclose(twin.predict(POINTS), model.predict(POINTS), rtol=1e-12)
    study = pj.analyze(POINTS, mean="y ~ s(x)", dispersion="~ x")
    for result in study, study.indices:
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    for cls in pj.DataError, pj.FormulaError, pj.FitError, pj.RUnavailableError:
        twin = pickle.loads(pickle.dumps(cls("why")))
        assert (type(twin), str(twin)) == (cls, "why")


def test_predict_command(tmp_path):
    path, points = make.FOLDER / "gam.pyjointr", POINTS.rename(columns={"y": "mean"})
    points.loc[2, "x"] = np.nan
    points.to_csv(tmp_path / "points.csv", index=False, sep=";", decimal=",")
    done = command("predict", path, "points.csv", "--level", 0.8, cwd=tmp_path)
    assert done.returncode == 0 and notice("predictions_missing", count=1) in done.stderr
    written, expected = (
        pd.read_csv(io.StringIO(done.stdout)),
        pj.load(path).predict(points, level=0.8),
    )
    assert_allclose(written[expected.columns], expected, rtol=1e-12)
    assert_allclose(written["mean (given)"], points["mean"])
    assert set(written.kind) == {"clay", "sand", "'=loam"}

    assert command("predict", path, "--out", "at.csv", cwd=tmp_path).returncode == 0
    assert_allclose(pd.read_csv(tmp_path / "at.csv").variance, pj.load(path).predict().variance)
    before = (tmp_path / "points.csv").read_bytes()
    for words in (path, "points.csv", "--out", "points.csv"), ("points.csv", path):
        done = command("predict", *words, cwd=tmp_path)
        assert done.returncode == 2 and "Traceback" not in done.stderr
    assert (tmp_path / "points.csv").read_bytes() == before


@pytest.mark.parametrize("folder", FORMATS[1:], ids=lambda folder: folder.name)
def test_a_course_opens_from_every_format_that_has_them(folder):
    course = pj.load(folder / "course.pyjointr")
    points = pd.DataFrame(json.loads((folder / "expected.json").read_text())["points"])
    for name, found in ("indices", course.to_frame()), ("predictions", course.predict(points)):
        stored = pd.read_csv(folder / f"course-{name}.csv")
        assert_frame_equal(found.reset_index(drop=True), stored, check_dtype=False)
