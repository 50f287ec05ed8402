"""uvicorn with limits of our own, its workers and TLS."""

from ._serve import EVERY_ADDRESS, listen, serve
from ._settings import Settings
