"""The OpenAPI description of what FastAPI cannot infer: raw bodies and problems."""

from typing import Any

from wpir_protocol._catalog import CATALOG_TYPE, MAX_FILES
from wpir_protocol._common import PROBLEM_TYPE
from wpir_protocol._messages import QUERY_TYPE

Schema = dict[str, Any]

CATALOG_ID: Schema = {"type": "string", "pattern": "^[0-9a-f]{64}$"}
_BINARY: Schema = {"type": "string", "format": "binary"}
_VERSION: Schema = {"type": "integer", "const": 1}
_MEANINGS = {
    400: "The request is malformed.",
    401: "The server needs a bearer token.",
    404: "This is not a catalog id.",
    408: "The request took longer than `request_timeout` to arrive.",
    410: "The catalog has been retired, or was never here.",
    413: "The request passes the limit that `limit` names.",
    431: "The request's headers are too large.",
    503: "The server is at the limit that `limit` names, or cannot read its store. Try again.",
}


def _object(required: Schema, optional: Schema | None = None, **more: object) -> Schema:
    properties = required | (optional or {})
    return {"type": "object", "required": list(required), "properties": properties, **more}


def _json_query(form: str, largest: int, description: str, **rules: object) -> Schema:
    items = {"type": "integer", "minimum": 0, "maximum": largest}
    values = {"type": "array", "items": items, "minItems": 1, "description": description, **rules}
    fields = {"catalog": CATALOG_ID, form: values}
    return _object(fields, {"version": _VERSION}, additionalProperties=False)


def _response(description: str, media_type: str, schema: Schema) -> Schema:
    return {"description": description, "content": {media_type: {"schema": schema}}}


def _responses(success: Schema, *statuses: int) -> dict[int | str, Schema]:
    problem = {"$ref": "#/components/schemas/Problem"}
    statuses = (*statuses, 400, 408, 413, 431, 503)  # any connection can meet these
    refusals = {s: _response(_MEANINGS[s], PROBLEM_TYPE, problem) for s in sorted(statuses)}
    return {200: success, **refusals}  # type: ignore[dict-item]


_TEXT: Schema = {"type": "string"}
PROBLEM = _object(
    {"status": {"type": "integer"}, "title": _TEXT, "code": _TEXT, "detail": _TEXT},
    {"version": _VERSION, "type": _TEXT, "limit": _TEXT},
)
_INFO = _object(
    {
        "version": _VERSION,
        "catalog": CATALOG_ID,
        "files": {"type": "integer", "minimum": 1},
        "limits": {"type": "object", "additionalProperties": {"type": "number"}},
    }
)
_JSON_QUERY = {
    "oneOf": [
        _json_query("indices", MAX_FILES - 1, "Strictly ascending.", uniqueItems=True),
        _json_query("indicator", 1, "One for each file of the catalog; 1 asks for the file."),
    ]
}

INFO = _responses(_response("The current catalog and the limits.", "application/json", _INFO), 401)
CATALOG = _responses(_response("The catalog.", CATALOG_TYPE, _BINARY), 401, 404, 410) | {
    304: {"description": "The cached copy is good."}
}
QUERY = _responses(
    _response("The files' bytes, joined in ascending order.", "application/octet-stream", _BINARY),
    401,
    410,
)
QUERY_BODY = {
    "required": True,
    "description": f"Read as JSON unless its content type is `{QUERY_TYPE}`.",
    "content": {"application/json": {"schema": _JSON_QUERY}, QUERY_TYPE: {"schema": _BINARY}},
}
HEALTH = _responses(_response("It answers.", "application/json", _object({"status": _TEXT})))
METRICS = _responses(_response("Prometheus's text format.", "text/plain", _TEXT), 401)
DESCRIPTION = _responses(_response("This description.", "application/json", _object({})), 401)
