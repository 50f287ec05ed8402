"""A publication's objects and root, whatever they hold: reading, replacing and signing them."""

from ._edition import Edition, Outcome, open_edition
from ._folder import is_publication
from ._hosts import MOST_PLAIN_BYTES, is_for_hosts
from ._keys import KEY_BYTES, holds_private_key, keygen, load_key
from ._previous import Options
from ._published import Publication, open_publication
from ._report import Affected, Gain, Published
from ._verify import holds_publication, verify_publication
