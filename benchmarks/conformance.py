"""Schemathesis against a running server, with and without a token.

python -m benchmarks.conformance [EXAMPLES]
"""

import json
import subprocess
import sys
from pathlib import Path

import httpx

from tests.support.servers import running_server
from tests.support.talk import contents, put

from ._rig import scratch

FILES = 8
# All but positive_data_acceptance: a schema cannot say "ascending" or "one for each file".
CHECKS = ["--checks", "all", "--exclude-checks", "positive_data_acceptance"]


def main() -> None:
    examples = sys.argv[1] if len(sys.argv) > 1 else "500"
    with scratch() as root:
        catalog = put(root / "store", contents(*range(FILES - 1), 1 << 20))
        for token in ("", "a-token"):
            headers = {"Authorization": f"Bearer {token}"} if token else {}
            with running_server(root / "store", env={"WPIR_TOKEN": token}) as server:
                served = httpx.get(f"{server.url}/openapi.json", headers=headers).text
                for description in (served, _aimed(served, catalog)):
                    (root / "openapi.json").write_text(description)
                    command = [Path(sys.executable).with_name("schemathesis"), "run", *CHECKS]
                    command += ["openapi.json", "--url", server.url, "--max-examples", examples]
                    command += [f"--header={name}: {value}" for name, value in headers.items()]
                    if subprocess.call(command, cwd=root):
                        sys.exit(1)


def _aimed(description: str, catalog: str) -> str:
    """Random ids only ever earn a 410, so this narrows requests to the catalog that is there."""
    document = json.loads(description)
    paths = document["paths"]
    paths["/v1/catalogs/{id}"]["get"]["parameters"][0]["schema"]["enum"] = [catalog]
    body = paths["/v1/query"]["post"]["requestBody"]["content"]["application/json"]
    by_index, by_indicator = (form["properties"] for form in body["schema"]["oneOf"])
    by_index["catalog"]["enum"] = by_indicator["catalog"]["enum"] = [catalog]
    by_index["indices"]["items"]["maximum"] = FILES - 1
    by_indicator["indicator"] |= {"minItems": FILES, "maxItems": FILES}
    return json.dumps(document)


if __name__ == "__main__":
    main()
