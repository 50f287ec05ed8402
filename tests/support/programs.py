"""Programs that tests need and pip does not install. `.ci/programs` installs them all."""

import os
import shutil
from pathlib import Path

import pytest

_SOURCES = {
    "weed": "micromamba create -p ./.programs -c conda-forge seaweedfs geckodriver",
    "geckodriver": "micromamba create -p ./.programs -c conda-forge seaweedfs geckodriver",
    "chromium": "apt-get install chromium",
    "chromedriver": "apt-get install chromium-driver",
    "firefox-esr": "apt-get install firefox-esr",
    "node": "apt-get install nodejs",
    "npm": "apt-get install npm",
    "nginx": "apt-get install nginx-light",
}
_LOCAL = Path(__file__).parents[2] / ".programs" / "bin"


def program(name: str) -> str:
    """Its path. Without it the test is skipped, with a reason that says how to get it."""
    path = shutil.which(name, path=os.pathsep.join([str(_LOCAL), *os.get_exec_path(), "/usr/sbin"]))
    if path is None:
        pytest.skip(f"needs {name}: {_SOURCES.get(name, f'apt-get install {name}')}")
    return path
