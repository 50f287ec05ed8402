"""What pip gives a user. These download packages, so `make installs` runs them apart."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support.programs import program
from tests.support.servers import running_server, write_files

pytestmark = [pytest.mark.installs, pytest.mark.timeout(600)]

PROJECT = Path(__file__).parents[2]
READ = """
import sys
from wpir_client import Client
with Client(sys.argv[1]) as client:
    sys.stdout.buffer.write(client.get("b"))
"""


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def environment_with(folder, *requirements):
    run(sys.executable, "-m", "venv", folder)
    run(folder / "bin/pip", "install", *requirements)
    return folder / "bin"


def test_the_client_installs_alone_and_is_light(tmp_path):
    program("git")
    venv = tmp_path / "venv"
    programs = environment_with(venv, f"git+{PROJECT.as_uri()}#subdirectory=client")
    installed = {
        p["name"].lower() for p in json.loads(run(programs / "pip", "list", "--format=json"))
    }
    assert "wpir-client" in installed
    assert not installed & {"wpir", "fastapi", "uvicorn", "scipy", "matplotlib"}
    assert sum(path.lstat().st_blocks * 512 for path in venv.rglob("*")) <= 150e6
    with running_server(write_files(tmp_path / "site", {"a": b"one", "b": b"two"})) as server:
        assert run(programs / "python", "-I", "-c", READ, server.url) == "two"


def test_the_demo_runs_on_the_lowest_version_of_each_dependency(tmp_path):
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    lowest = []
    for text in project["dependencies"] + project["optional-dependencies"]["s3"]:
        requirement = Requirement(text)
        (floor,) = (bound.version for bound in requirement.specifier if bound.operator == ">=")
        lowest.append(f"{requirement.name}=={floor}")
    (tmp_path / "lowest.txt").write_text("\n".join(lowest))
    options = ["--no-compile", "-c", tmp_path / "lowest.txt"]
    programs = environment_with(tmp_path / "venv", *options, f"{PROJECT}[s3]")
    assert "report.html" in run(programs / "wpir", "demo", cwd=tmp_path)
