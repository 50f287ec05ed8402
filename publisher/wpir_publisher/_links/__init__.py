"""What the pages of a site load and link to, as a browser without scripts would find it."""

from ._addresses import Addresses, checked_site_url
from ._document import Document, is_page, is_parsed, read_document
