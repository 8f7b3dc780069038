"""A peer's home: the folder that holds its key, its journal and its control socket.

state.db       the journal, with the peer's key, its share, its answers and its results
authority.key  the founder's only. The swarm needs it for invites and revocations alone.
control.sock   while the peer runs
lock           held by the running peer, or by a light client for the length of a command
"""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from secrets import SystemRandom

from tallyring.crypto.identity import Identity, PeerKey
from tallyring.durations import moment
from tallyring.errors import InputError, Malformed, TallyringError
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.charter import Charter
from tallyring.membership.header import Pin
from tallyring.membership.invite import Invite
from tallyring.node.authority_key import read_authority, write_authority
from tallyring.node.home_files import HomeFiles, write_private
from tallyring.node.home_setup import LIGHT_KEY, Setup, own_contact
from tallyring.node.issued_invites import IssuedInvite, check_label, record_invites
from tallyring.node.network_settings import Reach
from tallyring.peer.parts import Membership
from tallyring.questions.question_store import CLOCK_TOLERANCE_SECONDS
from tallyring.storage.journal import Journal, JournalError
from tallyring.storage.restoration import Restoration
from tallyring.storage.scrubbing import SCRUB_LATER
from tallyring.storage.seat_history import was_ever_seated
from tallyring.transport.interface import Contact

INVITE_SECONDS = 7 * 86_400
NEVER = 1 << 40


class Home(HomeFiles):
    @property
    def authority_path(self) -> Path:
        return self.path / "authority.key"

    @property
    def is_light(self) -> bool:
        """Whether it is a light client's, which has no seat and runs no peer."""
        if not self.state_path.exists():
            return False
        with self.journal() as journal:
            return bool(journal.get(LIGHT_KEY))

    def require_seat(self) -> None:
        if self.is_light:
            raise InputError(
                f"this needs a seat, and {self.path} is a light client's home, which has none: "
                "`questions`, `answer`, `result` and `status` work on it with nothing running"
            )

    async def found(self, charter_for: Callable[[PeerKey], Charter], reach: Reach) -> Charter:
        """Make a swarm's authority and charter, and set this home up as its first founder."""
        authority, identity = Identity.generate(), Identity.generate()
        try:
            charter = charter_for(authority.peer)
        except Malformed as error:
            raise InputError(str(error)) from None
        invite = Invite.issue(charter, authority, NEVER, [Contact(identity.peer)], may_ask=True)
        with self.lock():
            self._require_empty()
            if self.authority_path.exists():
                raise InputError(f"{self.authority_path} exists: move it, or use another --home")
            entries = await Setup.new(invite, identity, reach).entries_as_peer()
            write_authority(self.authority_path, authority)
            try:
                self._create(entries)
            except TallyringError:
                self.authority_path.unlink()
                raise
        return charter

    async def enrol(self, invite: Invite, reach: Reach | None = None) -> None:
        """Set this home up to join with ``invite``. A home of the same swarm keeps its identity."""
        if invite.light:
            raise InputError("this is a light invite, which gives no seat: use `join_light`")
        reach = reach or Reach()
        with self.lock():
            if self.state_path.exists():
                await self._update(reach, invite)
                return
            if time.time() > invite.expires + CLOCK_TOLERANCE_SECONDS:
                raise TallyringError(
                    f"this invite has expired, at {moment(invite.expires)}: ask for a new one"
                )
            if not reach.listen and not reach.relays:
                reach = replace(reach, listen=Reach.default_listen(invite.contacts))
            self._create(await Setup.new(invite, Identity.generate(), reach).entries_as_peer())

    def set_up_light(self, invite: Invite | None) -> None:
        """Under the lock. A home that has this invite keeps its key, which may be enrolled."""
        if invite and not self.state_path.exists():
            entries = Setup.new(invite, Identity.generate(), Reach()).entries
            self._create(entries | {LIGHT_KEY: b"1"})
            return
        with self.journal() as journal:
            setup = self.setup(journal)
            if invite and invite.claim(setup.identity.peer) != setup.membership.admission:
                self._require_empty()
            if was_ever_seated(journal):
                raise InputError(
                    f"the peer in {self.path} has had a seat on this invite: it answers once you "
                    f"run `{self.command('start')}`"
                )
            journal.put(LIGHT_KEY, b"1")

    def discard_light(self) -> None:
        """Under the lock, for a key that no box has enrolled. One that a peer has run on stays."""
        with self.journal() as journal:
            if journal.get("started") is not None:
                return
        self.state_path.unlink()

    async def move(self, reach: Reach) -> None:
        """Change how the peer is reached. It tells the swarm when it next runs."""
        self.require_state()
        self.require_seat()
        with self.lock():
            await self._update(reach, None)

    async def _update(self, reach: Reach, invite: Invite | None) -> None:
        with self.journal() as journal:
            setup = self.setup(journal)
            membership = Membership.of(invite, setup.identity.peer) if invite else setup.membership
            if membership.charter != setup.membership.charter:
                self._require_empty()
            if journal.get(LIGHT_KEY):
                if membership.admission != setup.membership.admission:
                    self._require_empty()
                setup = replace(setup, reach=Reach(Reach.default_listen(membership.contacts)))
            if membership.admission != setup.membership.admission and setup.is_seated(journal):
                raise InputError(
                    f"the peer in {self.path} has a seat already: run "
                    f"`{self.command('start')}`, or give this invite another --home"
                )
            if pin := membership.pin:
                held = ChainStore(membership.charter, journal).link(pin.number)
                if held is not None and held.header.pin != pin:
                    raise InputError(
                        f"this invite and {self.path} have different headers for epoch "
                        f"{pin.number}, so one has been forged: ask the swarm's authority"
                    )
            if reach == Reach():
                reach = setup.reach
            elif not reach.listen and not reach.relays:
                reach = replace(reach, listen=setup.reach.listen)
            journal.put_all(await Setup(setup.identity, membership, reach).entries_as_peer())
            journal.erase(LIGHT_KEY)

    def setup(self, journal: Journal) -> Setup:
        try:
            return Setup.load(journal)
        except Malformed:
            raise self._damaged() from None

    def read_charter(self) -> Charter:
        with self.journal() as journal:
            return self.setup(journal).membership.charter

    def authority(self, charter: Charter, path: Path | None = None) -> Identity:
        return read_authority(path or self.authority_path, charter)

    def has_had_seat(self, swarm: bytes) -> bool:
        with self.journal() as journal:
            if self.setup(journal).membership.charter.swarm != swarm:
                self._require_empty()
            return was_ever_seated(journal)

    def contacts(self, journal: Journal) -> list[Contact]:
        """Peers through which a newcomer can join: this one, and some of the latest root."""
        setup = self.setup(journal)
        head = ChainStore(setup.membership.charter, journal).head
        if (own := own_contact(journal)) is None:
            raise self._damaged()
        others = [each for each in (head.root.members if head else ()) if each.peer != own.peer]
        return [own, *SystemRandom().sample(others, min(len(others), 3))]

    def pin(self, journal: Journal) -> Pin | None:
        """The latest header, which a newcomer's chain must then pass through."""
        head = ChainStore(self.setup(journal).membership.charter, journal).head
        return head.header.pin if head else None

    def invite(
        self,
        expires_in: float = INVITE_SECONDS,
        *,
        may_ask: bool = False,
        contacts: Sequence[Contact] = (),
        authority: Path | None = None,
        light: bool = False,
        label: str = "",
    ) -> Invite:
        """The peer need not be running. The label stays in this home."""
        return self.invite_each(
            [label],
            expires_in,
            may_ask=may_ask,
            contacts=contacts,
            authority=authority,
            light=light,
        )[0]

    def invite_each(
        self,
        labels: Sequence[str],
        expires_in: float = INVITE_SECONDS,
        *,
        may_ask: bool = False,
        contacts: Sequence[Contact] = (),
        authority: Path | None = None,
        light: bool = False,
    ) -> list[Invite]:
        """One for each label. All are in the home's list before any is handed out."""
        self.require_seat()
        if light and may_ask:
            raise InputError("a light client cannot ask: it takes a seat's invite")
        for label in labels:
            check_label(label)
        with self.journal() as journal:
            charter = self.setup(journal).membership.charter
            key, expires = self.authority(charter, authority), int(time.time() + expires_in)
            contacts, pin = contacts or self.contacts(journal), self.pin(journal)
            invites, issued = [], []
            for label in labels:
                ticket = Identity.generate()
                invites.append(
                    Invite.issue(charter, key, expires, contacts, ticket, may_ask, pin, light)
                )
                issued.append(IssuedInvite(ticket.peer, label, light, expires))
            record_invites(journal, issued)
            return invites

    def scrub(self) -> None:
        """Finish erasing what a reader has held up. A running peer does so by itself."""
        with self.journal() as journal:
            if not journal.scrub():
                raise TallyringError(SCRUB_LATER)

    def back_up(self, path: Path) -> None:
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and a backup overwrites nothing")
        if not path.parent.is_dir():
            raise TallyringError(f"cannot write {path}: there is no folder {path.parent}")
        with self.journal() as journal:
            journal.check()
            self.setup(journal)
            try:
                journal.copy_to(path)
            except JournalError:
                path.unlink(missing_ok=True)
                raise

    def restore(self, backup: Path, *, sign_at_once: bool = False) -> None:
        """Into a home that has no peer, so that no promise made since the backup is overwritten.

        The peer then is silent until it has a seat in an epoch that its old home cannot have
        reached. ``sign_at_once`` overrules that, which is safe if it has not run since the backup.
        """
        try:
            data = backup.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {backup}: {error.strerror}") from None
        with self.lock():
            self._require_empty()
            with self._draft() as draft:
                write_private(draft, data)
                try:
                    with closing(Journal(draft, create=False)) as journal:
                        journal.check()
                        self.setup(journal)
                except JournalError:
                    raise InputError(f"{backup} is not a sound backup of this format") from None
                with closing(Journal(draft, create=False)) as journal:
                    if sign_at_once:
                        Restoration(journal).overrule()
                    else:
                        # The format keeps out an older Tallyring, which would not stay silent.
                        journal.migrate()
                        Restoration(journal).begin_silence()

    def sign_at_once(self) -> None:
        """End a restored peer's silence, while it is stopped. It may then sign twice."""
        self.require_state()
        with self.lock(), self.journal() as journal:
            Restoration(journal).overrule()
