"""What a visitor sees who opens a store's address in a browser."""

import re
from html import escape
from importlib.resources import files
from string import Template

from fastapi import Request
from fastapi.responses import HTMLResponse

from wpir_protocol._common import counted

from ._queries import StoreService
from ._responses import NO_STORE

_PAGE = Template((files(__package__) / "front_page.html").read_text("utf-8"))
_HEADERS = {
    **NO_STORE,
    "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
}
# The address comes from the request, and is shown in commands that people paste into a shell.
_PLAIN_URL = re.compile(r"https?://[\w.:/%-]{1,300}", re.ASCII)


def front_page(request: Request, service: StoreService) -> HTMLResponse:
    snapshot, headers = service.source.current, request.headers
    scheme = headers.get("x-forwarded-proto", request.scope["scheme"])
    url = f"{scheme}://{headers.get('host', '')}{request.scope['path'].rstrip('/')}"
    where = url if _PLAIN_URL.fullmatch(url) else "URL"
    token = " --token-file FILE" if service.needs_token else ""
    if snapshot.is_table:
        what, item, unit = (
            f"A table in {counted(snapshot.listing.files, 'bucket')}",
            "key",
            "bucket",
        )
        commands = [f"wpir lookup {where} KEY"]
    else:
        what, item, unit = counted(snapshot.listing.files, "file"), "file", "file"
        commands = [f"wpir ls {where}", f"wpir get {where} NAME"]
    fields = {
        "what": what,
        "item": item,
        "unit": unit,
        "commands": "\n".join(command + token for command in commands),
        "plan": f"wpir plan {where}{token}",
        "catalog": snapshot.listing.catalog,
    }
    return HTMLResponse(_PAGE.substitute({k: escape(v) for k, v in fields.items()}), 200, _HEADERS)
