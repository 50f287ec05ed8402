"""The record of covers, and the choice of what to send again."""

from ._database import Database
from ._ledger import Ledger
from ._readings import ServerReadings, forget_server, read_ledger
