"""A home's files: one program uses them at a time, and each appears whole or not at all."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from tallyring.errors import InputError, TallyringError
from tallyring.node.control_client import HomeFolder
from tallyring.storage.durability import flush_to_disk
from tallyring.storage.journal import Journal, JournalError


class HomeInUse(TallyringError):
    pass


class HomeFiles(HomeFolder):
    @contextmanager
    def lock(self) -> Iterator[None]:
        """Two peers on one journal could each sign a different value."""
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not any(self.path.iterdir()):
                self.path.chmod(0o700)
            descriptor = os.open(self.path / "lock", os.O_CREAT | os.O_RDWR, 0o600)
        except OSError as error:
            raise TallyringError(f"cannot use {self.path} as a home: {error.strerror}") from None
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise HomeInUse(f"a peer is running in {self.path} already") from None
            yield
        finally:
            os.close(descriptor)

    @contextmanager
    def journal(self) -> Iterator[Journal]:
        self.require_state()
        # SQLite would take an empty file for a new one, and delete the log beside it.
        if self.state_path.stat().st_size == 0:
            raise self._damaged()
        with closing(Journal(self.state_path, create=False)) as journal:
            yield journal

    def _create(self, entries: dict[str, bytes]) -> None:
        with self._draft() as draft, closing(Journal(draft)) as journal:
            journal.put_all(entries)

    @contextmanager
    def _draft(self) -> Iterator[Path]:
        """A file that becomes the state whole, or not at all."""
        draft = self.path / "state.new"
        self._remove("state.new*")
        try:
            yield draft
            # A log that an earlier state has left behind would be played into this one.
            self._remove("state.db-*")
            draft.rename(self.state_path)
        finally:
            self._remove("state.new*")
        folder = os.open(self.path, os.O_RDONLY)
        try:
            flush_to_disk(folder)
        finally:
            os.close(folder)

    def _remove(self, pattern: str) -> None:
        for leftover in self.path.glob(pattern):
            leftover.unlink()

    def _damaged(self) -> TallyringError:
        return JournalError(
            f"{self.state_path} is damaged, and is left as it is: restore a backup, or join again "
            "from another home"
        )

    def _require_empty(self) -> None:
        if self.state_path.exists():
            raise InputError(f"{self.path} belongs to a swarm already: use another --home")


def write_private(path: Path, secret: bytes) -> None:
    """A new file that only its owner can read."""
    try:
        with open(os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600), "wb") as file:
            file.write(secret)
            file.flush()
            flush_to_disk(file.fileno())
    except OSError as error:
        if not isinstance(error, FileExistsError):
            path.unlink(missing_ok=True)
        raise TallyringError(f"cannot write {path}: {error.strerror}") from None
