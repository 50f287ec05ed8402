"""All that touches the network. It is never told which file is wanted."""

from ._answer import Answer, Progress
from ._exchange import CappedBody, Exchanger
from ._held import Held
from ._http import Endpoint, canonical_address
from ._pools import AsyncTransport, Transport
from ._steps import Pause, Send, Step, Steps, T, work
