"""Each client behind one call: a new reader with an old home, who reads once.

The outcome is a file's bytes as hex, a key's rows, or the name of an error.
"""

import json
import subprocess
import warnings
from contextlib import contextmanager

import wpir_client
from tests.support.programs import program

_ERRORS = "UnknownFile Usage NarrowCover KeyRule Verification Server Network"
_NODE = """
import { createInterface } from "node:readline";
import { open, WpirError } from "wpir";
const homes = new Map();
for await (const line of createInterface({ input: process.stdin })) {
  const { url, home, call, argument, options } = JSON.parse(line);
  if (!homes.has(home)) homes.set(home, new Map());
  let outcome;
  try {
    const publication = await open(url, { ...options, keeper: homes.get(home), onWarning() {} });
    outcome = await publication[call](argument);
    if (call === "get") outcome = Buffer.from(outcome).toString("hex");
  } catch (error) {
    outcome = error instanceof WpirError ? error.name : String(error.stack);
  }
  console.log(JSON.stringify(outcome));
}
"""


def python(url, home, call, argument, options):
    target = {name: options[name] for name in ("cover", "leakage") if name in options}
    others = {name: value for name, value in options.items() if name not in target}
    try:
        privacy = wpir_client.Privacy(**target) if target else None
        with (
            warnings.catch_warnings(action="ignore"),
            wpir_client.Client(url, privacy, home=home, retries=0, **others) as client,
        ):
            outcome = getattr(client, call)(argument)
    except wpir_client.WpirError as error:
        names = [f"{kind}Error" for kind in _ERRORS.split()]
        return next(name for name in names if isinstance(error, getattr(wpir_client, name)))
    return outcome.hex() if call == "get" else outcome


@contextmanager
def running_javascript(project):
    command = [program("node"), "--input-type=module", "--eval", _NODE]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=project.folder, text=True, **pipes) as node:

        def javascript(url, home, call, argument, options):
            options = {_camel_case(name): value for name, value in options.items()}
            fields = {"url": url, "home": str(home), "call": call, "argument": argument}
            print(json.dumps(fields | {"options": options}), file=node.stdin, flush=True)
            return json.loads(node.stdout.readline())

        yield javascript


def _camel_case(name):
    first, *rest = name.split("_")
    return first + "".join(map(str.title, rest))
