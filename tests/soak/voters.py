"""Owners of seats and of light homes, who can also make a command's calls without its process."""

import math
import time
from contextlib import suppress

from tallyring.errors import TallyringError
from tallyring.node.control_client import HomeFolder
from tallyring.node.home_client import HomeClient
from tests.soak.processes import Owner


class Away(TallyringError):
    """A call failed while its seat was asleep."""


class Seat(Owner):
    def __init__(self, home, stack, host):
        super().__init__(home, stack, host.prefix)
        self.host = host
        self._away_until = -math.inf

    def go_away(self):
        self._away_until = math.inf

    def come_back(self, seconds):
        """It is given so long to catch up."""
        self._away_until = time.monotonic() + seconds

    def was_away(self, since):
        return self._away_until >= since

    @property
    def is_away(self):
        return self.was_away(time.monotonic())

    def status(self):
        """None while it starts, or is too busy to reply."""
        assert self.process.poll() is None, self.log
        with suppress(TallyringError):
            return self.call("status")
        return None

    def call(self, method, **arguments):
        began = time.monotonic()
        try:
            return HomeFolder(self.home).call(method, **arguments)
        except TallyringError as error:
            if self.was_away(began):
                raise Away("its peer was away") from error
            raise


class LightVoter(Owner):
    """`call` dials out from the calling thread, which must be on this voter's host."""

    def call(self, method, **arguments):
        return HomeClient(self.home, lambda line: None).call(method, **arguments)
