"""Tables and logs, as people save them."""

from ._access_logs import Request, is_access_log, read_requests
from ._decoding import LONGEST_LINE, split_lines
from ._figure_tables import FigureOptions, read_figures, read_popularity
from ._tables import MOST_COLUMNS, SEPARATORS, Table, common_separator, find_header, plain_name
from ._text_files import Shortcut, Text, as_text, open_text, read_secrets
from ._wrappers import Content, open_content
