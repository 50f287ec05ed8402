import os

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.places", "tests.support.skips"]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

# Neither the developer's proxy nor their settings may reach a test or its subprocesses.
for name in list(os.environ):
    if name.lower().endswith("_proxy") or name.startswith("WPIR_"):
        del os.environ[name]


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Keeps every test away from the developer's own ledger."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("WPIR_HOME", str(folder))
    return folder


@pytest.fixture
def seeded(monkeypatch):
    """The product's sampler takes no seed, so statistical tests replace its source of bytes."""
    monkeypatch.setattr(
        "wpir_client._plan._sampler.random_bytes", np.random.default_rng(2020).bytes
    )
