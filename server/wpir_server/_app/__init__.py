"""The FastAPI app: its routes, the query and the observer."""

from ._app import QUERY_PATH, build_app, create_app
from ._limits import MAX_HEAD_BYTES, Limits
from ._metrics import CONNECTIONS, Metrics, Table, new_table
from ._observer import ROTATE_BYTES
from ._responses import ANSWER_HEADERS, WIRE, AnswerResponse, refusal
from ._service import Service, Stream
