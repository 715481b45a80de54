from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import pyjointr as pj
from pyjointr.campaigns.simulators import ISHIGAMI

# Costly properties take a share of `max_examples`, so that a profile scales them all.
settings.register_profile(
    "quick",
    max_examples=100,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile(
    "long", settings.get_profile("quick"), max_examples=3000, derandomize=False, print_blob=True
)
settings.load_profile("quick")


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
