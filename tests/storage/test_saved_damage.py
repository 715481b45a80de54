"""Files that are not what they should be: a clear error, bounded memory, and no code run."""

import io
import json
import pickle
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
from fixtures.make import FOLDER

import pyjointr as pj
from pyjointr.storage import archive

GOOD = FOLDER / "fallback.pyjointr"
with zipfile.ZipFile(GOOD) as source:
    MEMBERS = {name: source.read(name) for name in source.namelist()}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.pyjointr"


def rezip(path, changes, compression=zipfile.ZIP_DEFLATED, seal=False, **stated):
    """The good file with other members. `seal` gives it the checksum that they call for."""
    members = {name: data for name, data in (MEMBERS | changes).items() if data is not None}
    if seal:
        stated["sha256"] = archive._checksum(list(members.values())[1:])
    members["pyjointr.json"] = json.dumps(json.loads(members["pyjointr.json"]) | stated)
    with zipfile.ZipFile(path, "w", compression) as file:
        for name, data in members.items():
            file.writestr(name, data)
    return path


def edited(old, new):
    assert old.encode() in MEMBERS["model.json"]
    return {"model.json": MEMBERS["model.json"].replace(old.encode(), new.encode())}


def refused(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(pj.DataError, match=message):
            pj.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_a_file_that_was_only_zipped_again_opens(path):
    assert pj.load(rezip(path, {})).n == 60


def test_cut_short(path):
    whole = GOOD.read_bytes()
    for length in 0, 3, 35, 400, len(whole) // 2, len(whole) - 30, len(whole) - 1:
        path.write_bytes(whole[:length])
        refused(path, "cut short")


def test_foreign(path, tmp_path):
    refused(path, "does not exist")
    refused(tmp_path, "is not a file")
    arrays = io.BytesIO()
    np.savez(arrays, x=np.ones(3))
    for content in b"x,y\n1,2\n", pickle.dumps({"a": 1}), arrays.getvalue(), arrays.getvalue()[:99]:
        path.write_bytes(content)
        refused(path, "not a saved pyjointr model")
    refused(rezip(path, {}, kind="other"), "not a saved pyjointr model")


def test_newer(path):
    changes = {"model.json": None, "new.bin": b"?"}
    refused(rezip(path, changes, format=archive.FORMAT + 1), "newer version.*Upgrade")


def test_altered(path):
    refused(rezip(path, edited('"converged": true', '"converged": false')), "checksum")
    refused(rezip(path, {"arrays/0.npy": None}), "added or removed")
    refused(rezip(path, {}, data_sha256="0"), "runs do not match their hash")
    refused(rezip(path, {}, format="1"), "does not state its format")


def test_any_changed_byte_is_refused_or_harmless(path):
    whole, rng = GOOD.read_bytes(), np.random.default_rng(0)
    expected = pj.load(GOOD).mean.coefficients
    for position in [*range(60), *rng.integers(len(whole), size=150), *range(-150, 0)]:
        changed = bytearray(whole)
        changed[position] ^= rng.integers(1, 256)
        path.write_bytes(changed)
        try:
            assert pj.load(path).mean.coefficients.equals(expected)
        except pj.DataError as error:
            assert str(path) in str(error)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"source": "y ~ ',
            '"source": "y ~ I(file.create(\'ran\')) + ',
            "may not call file.create",
        ),
        ('"source": "~ x', '"source": "~ x; file.create(\'ran\')', "Cannot use the dispersion"),
        ('"name": "gaussian"', '"name": "update"', "Unknown family"),
        ('"method": "stable"', '"method": "\\"); q(\\""', "Unknown method"),
        ('{"intercept": {}}', '{"os.system": {}}', "unknown kind"),
        ('{"intercept": {}}', '{"intercept": {"__class__": 1}}', "do not fit together"),
        ('{"intercept": {}}', "3", "do not fit together"),
        ('"width": 6', '"width": 1000000000', "differ in number"),
        ('{"array": 0}', "[" * 10**5 + "]" * 10**5, "do not fit together"),
    ],
    ids=lambda text: text[:30],
)
def test_a_forged_checksum_lets_no_code_through(path, old, new, message):
    refused(rezip(path, edited(old, new), seal=True), message)


def test_arrays_hold_only_the_numbers_that_are_there(path):
    objects, huge = io.BytesIO(), io.BytesIO()
    np.save(objects, np.array([{}]), allow_pickle=True)
    refused(rezip(path, {"arrays/0.npy": objects.getvalue()}, seal=True), "other than numbers")
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    np.lib.format.write_array_header_1_0(huge, header)
    refused(rezip(path, {"arrays/0.npy": huge.getvalue()}, seal=True), "do not fit together")


def test_zip_bombs(path):
    zeros = {"arrays/0.npy": bytes(2**26)}
    refused(rezip(path, zeros), "would unpack to far more")
    # The same, with the size understated.
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 2**26), struct.pack("<I", 100)))
    refused(path, "corrupt")
    refused(rezip(path, {}, zipfile.ZIP_BZIP2), "no bound on its size")
