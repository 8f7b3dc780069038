"""From the root to every cluster along a schedule, past clusters that have fallen silent."""

from collections.abc import Callable

import trio

from tallyring.cluster.certificate import Attested
from tallyring.cluster.channel import Channel
from tallyring.cluster.timeouts import Timing
from tallyring.messaging.expiring_dict import ExpiringDict
from tallyring.ring.aggregation_schedule import Schedule, Shape
from tallyring.ring.binary_tree import BinaryTree
from tallyring.routing.router import Router
from tallyring.wire.codec import decode, encode, message, require
from tallyring.wire.statement import Kind
from tallyring.wire.v1 import routing_pb2 as pb


@message(pb.Dissemination)
class Dissemination:
    shape: Shape
    body: bytes


class Disseminator:
    """Spreads the messages of one kind, and hands each to ``deliver`` once.

    A cluster with children confirms that it has passed a message on. If it does not, its parent
    sends to those children itself. Where messages ``are_long``, the binary tree takes the binomial
    one's place, so that no cluster sends more than two copies.
    """

    def __init__(
        self,
        channel: Channel,
        router: Router,
        kind: Kind,
        deliver: Callable[[bytes], None],
        *,
        are_long: bool = False,
    ) -> None:
        self._are_long = are_long
        self._channel = channel
        self._router = router
        self._kind = kind
        self._deliver = deliver
        self._here = router.epoch.cluster
        self._begun: ExpiringDict[str, bool] = ExpiringDict(channel.timing.memory)
        router.watch(channel, kind, None, self._on_dissemination)

    def spread(self, name: str, shape: Shape, body: bytes) -> None:
        """Begin here. In the root, every honest member calls this with the same message."""
        if not self._begun.get(name):
            self._begun.put(name, True)
            self._channel.spawn(self._cover_children, name, Dissemination(shape, body))
            self._deliver(body)

    def _on_dissemination(self, said: Attested) -> None:
        passed, name = decode(Dissemination, said.body), said.statement.instance
        schedule, sender = self._schedule(passed), said.statement.origin
        require(schedule.is_above(sender, self._here), "a dissemination is not from an ancestor")
        self.spread(name, passed.shape, passed.body)
        if schedule.children(self._here):
            self._router.send(sender, Kind.RECEIVED, name, view=self._kind)

    async def _cover_children(self, name: str, dissemination: Dissemination) -> None:
        schedule, timing = self._schedule(dissemination), self._channel.timing
        confirmed: set[int] = set()

        def on_received(said: Attested) -> None:
            if said.statement.view == self._kind:
                confirmed.add(said.statement.origin)

        async def cover(cluster: int) -> None:
            self._router.send(cluster, self._kind, name, encode(dissemination))
            children = schedule.children(cluster)
            patience = timing.decision_skew + 2 * self._router.transit(cluster)
            if children and not await channel.until(lambda: cluster in confirmed, patience):
                for child in children:
                    nursery.start_soon(cover, child)

        async with self._channel.context.open(name) as channel, trio.open_nursery() as nursery:
            self._router.watch(channel, Kind.RECEIVED, name, on_received)
            for child in schedule.children(self._here):
                nursery.start_soon(cover, child)

    def _schedule(self, dissemination: Dissemination) -> Schedule | BinaryTree:
        shape, clusters = dissemination.shape, self._router.epoch.clusters
        is_binary = self._are_long and shape is Shape.TREE
        return BinaryTree(clusters) if is_binary else Schedule(shape, clusters)


def detour(router: Router, timing: Timing, shape: Shape) -> float:
    """How much later than a short message from the root a long one may come, by its own route.

    Every hop of that route may take its longest, and one cluster on it may be dead.
    """
    depth = BinaryTree(router.epoch.clusters).depth(router.epoch.cluster)
    past_dead = timing.decision_skew + 3 * router.longest_transit if depth > 1 else 0
    return depth * router.hop + past_dead if shape is Shape.TREE else 0
