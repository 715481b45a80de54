from pathlib import Path

import pytest

import pyjointr as pj
from pyjointr.campaigns.simulators import ISHIGAMI


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the public data and reference fits in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def runs():
    return ISHIGAMI.sample(400, 1)


@pytest.fixture(scope="session")
def model(runs):
    return pj.fit(runs, ISHIGAMI.mean, dispersion=ISHIGAMI.dispersion)
