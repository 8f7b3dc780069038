"""What a life writes down for its checker, of seats and light clients alike."""

from tallyring.crypto.identity import Identity, PeerKey
from tallyring.rounds.result import Result
from tallyring.transport.interface import Contact, Transport
from tallyring_testnet.lives.checker.record import Published
from tallyring_testnet.lives.environment import Environment
from tallyring_testnet.simnet.network import SimTransport
from tallyring_testnet.transport_wrapper import TransportWrapper


class _RecordingTransport(TransportWrapper):
    def __init__(self, transport: SimTransport, environment: Environment) -> None:
        super().__init__(transport)
        self._simulated = transport
        self._environment = environment

    def send(self, to: Contact, frame: bytes) -> None:
        if self._simulated.attached:
            self._environment.note(self._simulated.peer, frame)
            self._transport.send(to, frame)


def attach_recorded(environment: Environment, identity: Identity) -> Transport:
    """It lies under any behaviour, so it sees what is really sent, whether or not it arrives."""
    return _RecordingTransport(environment.network.attach(identity), environment)


def published(peer: PeerKey, result: Result, counted_me: bool | None) -> Published:
    is_cast = result.question.is_cast
    return Published(
        peer=peer,
        question=result.question.id,
        epoch=result.epoch,
        total=result.totals[0] if result.totals else None,
        contributors=result.contributors,
        absent=result.absent,
        missing_clusters=result.missing_clusters,
        is_complete=result.complete,
        counted=(peer,) * bool(counted_me) if is_cast else result.counted,
        revoked=result.revoked,
        lost=tuple((span.first, span.last) for span in result.lost),
    )
