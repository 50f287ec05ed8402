"""The FastAPI app: its routes, the query and the observer."""

from ._app import build_app, create_app
from ._gate import ANSWER_HEADERS, QUERY_PATH
from ._limits import MAX_HEAD_BYTES, Limits
from ._metrics import CONNECTIONS, Metrics, Table, new_table
from ._observer import ROTATE_BYTES
from ._responses import ANSWER, WIRE, problem_headers
from ._service import Service, Stream
