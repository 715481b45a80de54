"""Packaging, and what a user is told when R, mgcv or rpy2 is missing or broken."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import zipfile
from email import message_from_bytes
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import pyjointr as pj
from pyjointr._version import __version__
from pyjointr.bridge import doctor, locate
from pyjointr.bridge.session import versions

ROOT = Path(__file__).parents[2]
PARTS = ["Python", "pyjointr", "R", "mgcv", "rpy2", "BLAS"]

# Tries twice, since a failed start must leave the interpreter able to say so again.
ATTEMPT = """
import dataclasses, json
from pyjointr.bridge import doctor, session
from pyjointr.errors import RUnavailableError
findings = {f.name: dataclasses.asdict(f) for f in doctor.diagnose()}
errors = []
for _ in range(2):
    try:
        session.versions()
    except RUnavailableError as error:
        errors.append(str(error))
print(json.dumps([findings, errors]))
"""


def python(*arguments, cwd=None, **env):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in env.items()},
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done


def failure(part, *flags, path=(), **env):
    """The error in a broken installation, once the doctor has been seen to agree with it."""
    done = python(*flags, "-c", ATTEMPT, PYTHONPATH=os.pathsep.join(map(str, [*path, ROOT])), **env)
    assert done.stderr == ""
    findings, (message, again) = json.loads(done.stdout)
    assert list(findings) == PARTS
    assert not findings[part]["ok"]
    assert message == again == f"{findings[part]['detail']} {findings[part]['remedy']}"
    return message


def linked_copy(source, target, without):
    """`source` as a folder of links, less the entries that start with one of `without`."""
    target.mkdir(parents=True)
    for entry in source.iterdir():
        if not entry.name.startswith(without):
            (target / entry.name).symlink_to(entry)
    return target


def r_of_version(folder, version):
    """The real R, with another version on its label."""
    home = locate.find_r().home
    linked_copy(home, folder, ("library",))
    base = linked_copy(home / "library/base", folder / "library/base", ("DESCRIPTION",))
    (base / "DESCRIPTION").write_text(f"Package: base\nVersion: {version}\n")
    return folder


def build(kind, source, folder, **env):
    python("-m", "hatchling", "build", "-t", kind, "-d", folder, cwd=source, **env)
    return next(folder.glob("*.whl" if kind == "wheel" else "*.tar.gz"))


def rpy2_required_by(wheel):
    with zipfile.ZipFile(wheel) as archive:
        metadata = message_from_bytes(archive.read(f"pyjointr-{__version__}.dist-info/METADATA"))
    required = metadata.get_all("Requires-Dist")
    assert any(item.startswith("numpy") for item in required)
    return [item for item in required if item.startswith("rpy2")]


def test_the_doctor_finds_a_sound_installation_sound():
    findings = {finding.name: finding for finding in doctor.diagnose()}
    assert list(findings) == PARTS
    assert all(finding.ok for finding in findings.values())
    for name, version in versions().items():
        assert version in findings[name].detail


def test_a_reference_blas_gets_advice_and_is_not_a_fault():
    reference = doctor._blas("/usr/lib/blas/libblas.so.3")
    assert reference.ok
    assert "OpenBLAS" in reference.remedy
    assert doctor._blas("/usr/lib/openblas-pthread/libblas.so.3").remedy == ""


def test_no_r(tmp_path):
    message = failure("R", PATH=tmp_path, R_HOME="")
    assert "R was not found" in message
    assert "Install R" in message


def test_wrong_r_home(tmp_path):
    # With bin/ and lib/ in place, rpy2 alone would get as far as R's fatal error.
    home = linked_copy(locate.find_r().home, tmp_path / "R", ("library",))
    message = failure("R", R_HOME=home)
    assert str(home) in message
    assert "unset R_HOME" in message


def test_r_that_is_too_old_or_cannot_be_embedded(tmp_path, monkeypatch):
    old, static = (
        r_of_version(tmp_path / "old", "3.6.3"),
        r_of_version(tmp_path / "static", "4.4.0"),
    )
    (static / "lib").unlink()
    for home, words in [(old, "4.2 or later"), (static, "--enable-R-shlib")]:
        monkeypatch.setenv("R_HOME", str(home))
        with pytest.raises(locate.SetupError, match=words):
            locate.find_r()


def test_no_mgcv(tmp_path):
    real = locate.find_r().home
    home = linked_copy(real, tmp_path / "R", ("library", "site-library"))
    linked_copy(real / "library", home / "library", ("mgcv",))
    libraries = dict.fromkeys(["R_LIBS", "R_LIBS_SITE", "R_LIBS_USER"], tmp_path)
    message = failure("mgcv", R_HOME=home, R_ENVIRON=os.devnull, **libraries)
    assert "no package called" in message
    assert "install.packages('mgcv')" in message


@pytest.mark.parametrize("removed", ["rpy2", "rpy2_rinterface"])
def test_no_rpy2(tmp_path, removed):
    packages = linked_copy(Path(sysconfig.get_path("purelib")), tmp_path / "packages", (removed,))
    message = failure("rpy2", "-S", path=[packages])
    assert "not installed" in message
    assert shlex.split(message.partition("Run: ")[2]) == [
        *(sys.executable, "-m", "pip", "install", "--no-cache-dir"),
        *locate.find_r().rpy2_requirements,
    ]


def test_rpy2_for_another_r(tmp_path):
    other = "4.2.2" if locate.RInstallation(ROOT, "4.6.0").suits(locate.rpy2_version()) else "4.6.0"
    message = failure("rpy2", R_HOME=r_of_version(tmp_path / "R", other))
    assert f"does not work with R {other}" in message
    assert "--no-cache-dir --force-reinstall" in message
    assert message.endswith(shlex.join(locate.RInstallation(ROOT, other).rpy2_requirements))


def test_rpy2_that_does_not_import(tmp_path):
    for mode in ("api", "abi"):
        (tmp_path / f"_rinterface_cffi_{mode}.py").write_text("raise ImportError('no symbol')\n")
    message = failure("rpy2", path=[tmp_path])
    assert "no symbol" in message
    assert "--force-reinstall" in message


def test_the_doctor_survives_an_rpy2_that_crashes(tmp_path, monkeypatch):
    (tmp_path / "_rinterface_cffi_api.py").write_text("import os; os._exit(139)\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv("RPY2_CFFI_MODE", raising=False)
    finding = doctor.diagnose()[PARTS.index("rpy2")]
    assert not finding.ok
    assert "--force-reinstall" in finding.remedy


@pytest.mark.parametrize(
    ("r", "suited"),
    [
        ("4.2.2", ["3.6.5"]),
        ("4.4.3", ["3.6.5"]),
        ("4.5.0", ["3.6.5", "3.6.6", "3.6.10"]),
        ("4.6.0", ["3.6.6", "3.6.10"]),
    ],
)
def test_which_rpy2_suits_which_r(r, suited):
    releases = ["3.5.17", "3.6.5", "3.6.6", "3.6.10"]
    installation = locate.RInstallation(ROOT, r)
    assert list(filter(installation.suits, releases)) == suited
    # pip replaces whatever the requirements exclude, so they must admit all that works.
    assert list(Requirement(installation.rpy2_requirements[1]).specifier.filter(releases)) == suited


@pytest.mark.parametrize(
    ("r", "installed"),
    [
        ("4.4.3", "3.6.4 3.6.3 3.6.3"),
        ("4.5.3", "3.6.7 3.6.6 3.6.5"),
        ("4.5.3", "3.6.8 3.6.7 3.6.5"),
    ],
)
def test_condas_rpy2_meets_the_requirements(r, installed):
    required = map(Requirement, locate.RInstallation(ROOT, r).rpy2_requirements)
    assert all(x in item.specifier for item, x in zip(required, installed.split(), strict=True))


def test_a_conda_environment_uses_its_own_r_without_being_activated(tmp_path, monkeypatch):
    home = r_of_version(tmp_path / "lib" / "R", "4.5.3")
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert locate.find_r().home != home
    (tmp_path / "conda-meta").mkdir()
    assert locate.find_r().home == home
    assert locate.find_r().rpy2_remedy.startswith("Run: conda install")
    assert "conda install" in locate.install_advice("mgcv")


def test_windows_is_pointed_to_wsl(tmp_path, monkeypatch):
    plan = {"a": [1, 2]}
    assert pj.run(lambda a: a, plan)["y"].tolist() == [1, 2]
    monkeypatch.setattr(sys, "platform", "win32")
    assert "WSL" in doctor.diagnose()[PARTS.index("R")].remedy
    assert pj.run(lambda a: a, plan)["y"].tolist() == [1, 2]
    for change in {"jobs": 2}, {"timeout": 9}, {"out": tmp_path / "a.csv"}, {"simulator": "a {a}"}:
        with pytest.raises(pj.PyjointrError, match=r"on Windows.*WSL"):
            pj.run(**{"simulator": lambda a: a, "design": plan, **change})
    assert not list(tmp_path.iterdir())


def test_the_wheel_asks_for_the_rpy2_of_the_r_it_is_built_beside(tmp_path):
    # From a source archive, whose own metadata must not settle the choice.
    with tarfile.open(build("sdist", ROOT, tmp_path)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    source = tmp_path / f"pyjointr-{__version__}"

    def required(name, **env):
        return rpy2_required_by(build("wheel", source, tmp_path / name, **env))

    assert "<3.6.6" in "".join(required("a", R_HOME=r_of_version(tmp_path / "A", "4.2.2")))
    assert ">=3.6.6" in "".join(required("b", R_HOME=r_of_version(tmp_path / "B", "4.6.0")))
    assert required("c", R_HOME="", PATH=tmp_path) == []


def test_the_installed_wheel_calls_r_outside_the_checkout(tmp_path):
    wheel, site = build("wheel", ROOT, tmp_path), tmp_path / "site"
    python("-m", "pip", "install", "--no-index", "--no-deps", "--target", site, wheel)
    assert {path.name for path in (site / "pyjointr/r").glob("*.R")} == {
        path.name for path in (ROOT / "r").glob("*.R")
    }
    assert (site / "pyjointr/py.typed").exists()
    assert shutil.which("pyjointr", path=site / "bin")
    script = (
        "from pyjointr.bridge import embed, session;"
        "print(embed.scripts_folder(), session.versions()['mgcv'], sep='\\n')"
    )
    done = python("-c", script, cwd=tmp_path, PYTHONPATH=site)
    assert done.stdout.splitlines() == [str(site.resolve() / "pyjointr/r"), versions()["mgcv"]]


def test_set_up_names_a_wrong_r_home_and_installs_nothing(tmp_path):
    done = subprocess.run(
        ["sh", ROOT / "scripts/setup.sh"],
        env=os.environ | {"R_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "not an R installation" in done.stderr
    assert "installing" not in done.stderr
