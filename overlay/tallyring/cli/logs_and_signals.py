"""For commands that run until they are stopped: their logs, and their end."""

import json
import logging
import signal
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime

import trio

from tallyring.background import open_background, ungrouped
from tallyring.escaping import plain


class _Lines(logging.Formatter):
    """One line for each record, whatever is in it."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if not self._as_json:
            return plain(f"{time} {level:<7} {message}") + (f"\n{trace}" if trace else "")
        entry = {"time": time, "level": level, "logger": record.name, "message": message}
        return json.dumps(entry | {"event": str(record.msg)} | ({"trace": trace} if trace else {}))


def start_logging(style: str, level: str) -> None:
    handler, logger = logging.StreamHandler(), logging.getLogger("tallyring")
    handler.setFormatter(_Lines(style == "json"))
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(level.upper())


def serve_until_stopped(serve: Callable[[], Awaitable[None]]) -> None:
    """SIGTERM and Ctrl-C are the ordinary ways to stop, and no failure."""

    async def stop_on_signal(scope: trio.CancelScope) -> None:
        with trio.open_signal_receiver(signal.SIGTERM, signal.SIGINT) as signals:
            await anext(signals)
            logging.getLogger(__name__).info("stopping")
            scope.cancel()

    async def main() -> None:
        async with open_background() as nursery:
            nursery.start_soon(stop_on_signal, nursery.cancel_scope)
            await serve()

    with ungrouped():
        trio.run(main)
