"""Tables and logs, as people save them."""

from ._access_logs import Request, is_access_log, read_requests
from ._figure_tables import FigureOptions, read_figures, read_popularity
from ._key_tables import read_rows
from ._tables import Table
from ._text_files import Text, open_text, read_secrets
