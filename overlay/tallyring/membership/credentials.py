"""A joiner shows its admission to those whom it turns to, and so gets a budget of its own.

Keys cost nothing, so strangers can use up the budget that they share. Admissions are scarce.
"""

from tallyring.cluster.channel import Channel
from tallyring.crypto.identity import PeerKey
from tallyring.membership.admission import Admission
from tallyring.membership.chain_sync import ChainSync
from tallyring.membership.charter import Charter
from tallyring.wire.codec import require


def accept_credentials(channel: Channel, sync: ChainSync, charter: Charter) -> None:
    """``channel`` is the public one. An expired permit will do, as it does for a rejoin."""

    def on_admission(sender: PeerKey, admission: Admission) -> None:
        serial = admission.permit.serial
        require(admission.peer == sender, "an admission is not its sender's")
        require(sync.epoch is None or serial not in sync.epoch.revoked, "an admission is revoked")
        admission.check(charter)
        channel.context.dispatcher.budgets.admit(sender, serial)

    channel.on(Admission, on_admission, public=True)
