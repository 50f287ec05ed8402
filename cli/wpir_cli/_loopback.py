"""A server of our own for a while, for the commands that bring all that they need."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wpir_protocol import WpirError


@contextmanager
def serving(store: Path, log: Path | None = None) -> Iterator[str]:
    """Gives the URL of a real `wpir serve`, whose observer writes in `log`."""
    command = [sys.executable, "-m", "wpir_cli", "serve", str(store), "--port", "0"]
    command += [] if log is None else ["--observe", str(log)]
    # The user's own token and limits are for their own server.
    environment = {name: text for name, text in os.environ.items() if not name.startswith("WPIR_")}
    exempt = os.environ.get("no_proxy", "")
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            said = ""
            for line in process.stderr or ():
                if announced := re.match(r"serving .* at (\S+)", said := line):
                    break
            else:
                raise WpirError(f"the server did not start: {said.strip()}")
            os.environ["no_proxy"] = "127.0.0.1"  # a proxy cannot reach our loopback
            yield announced[1]
        finally:
            os.environ["no_proxy"] = exempt  # empty counts as not set
            process.terminate()
            process.communicate()
