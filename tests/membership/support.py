from tallyring.membership.admission import Applicant
from tallyring.membership.admission_registry import registrar
from tallyring.storage.journal import Journal
from tallyring.storage.signer import Signer


def application(node, epoch):
    applicant = Applicant(node.admission, node.contact.addresses)
    return applicant.apply(node.invite.charter, epoch, Signer(node.identity, Journal()))


def invite_for(swarm, cluster, **options):
    """An invite of which this cluster is the registrar in epoch 1."""
    while True:
        invite = swarm.invite(swarm.nodes[:1], **options)
        if registrar(invite.claim(bytes(32)).permit.serial, len(swarm.clusters)) == cluster:
            return invite
