"""The record of covers, and the choice of what to send again."""

from ._database import Database
from ._history import History
from ._ledger import Admission, Ledger
from ._published import Pin, Published, RunRead
from ._readings import ServerReadings, drop_traces, forget_server, read_ledger
