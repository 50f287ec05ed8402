"""From a folder or a web site to a publication's bands, bundles and index."""

from ._listing import Listing
from ._publish import publish_site
from ._settings import Settings
