"""The FastAPI app: its routes, the query and the observer."""

from ._app import build_app, create_app, open_service
from ._editions import is_publication
from ._follower import Summary
from ._limits import MAX_HEAD_BYTES, Limits
from ._metrics import CONNECTIONS, Metrics, Table, new_table
from ._observer import ROTATE_BYTES
from ._queries import StoreService
from ._responses import ANSWER_HEADERS, WIRE, AnswerResponse, Stream, refusal
from ._service import Service
from ._store_routes import QUERY_PATH
