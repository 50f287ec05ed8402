"""The JavaScript client, installed from its package as a user would install it."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.programs import program

WEB = Path(__file__).parents[2] / "web"


def run(command, folder, stdin=None):
    done = subprocess.run(command, cwd=folder, input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Project:
    """A folder in which `import ... from "wpir"` works."""

    def __init__(self, folder):
        if not (WEB / "node_modules").is_dir():
            pytest.skip("needs the tools of web/: run `npm ci` there")
        source, self.folder = folder / "source", folder / "project"
        shutil.copytree(WEB, source, ignore=shutil.ignore_patterns("node_modules", "dist"))
        (source / "node_modules").symlink_to(WEB / "node_modules")
        self.folder.mkdir()
        (self.folder / "package.json").write_text('{"type": "module"}')
        npm = [program("npm"), "--offline", "--no-audit", "--no-update-notifier", "--silent"]
        npm += ["--cache", folder / "cache"]
        packed = run([*npm, "pack"], source).split()[-1]
        run([*npm, "install", source / packed], self.folder)

    def evaluate(self, body, given=None):
        """What an async function's body returns. It sees `wpir`, the package, and `given`."""
        script = f"""
            import {{ json }} from "node:stream/consumers";
            import * as wpir from "wpir";
            const given = await json(process.stdin);
            console.log(JSON.stringify(await (async () => {{ {body} }})() ?? null));
        """
        command = [program("node"), "--input-type=module", "--eval", script]
        return json.loads(run(command, self.folder, json.dumps(given)))
