"""The control socket's methods, called on a simulated swarm."""

import logging
from dataclasses import replace

from tallyring.membership.header import Member
from tallyring.node.control_server import ControlServer
from tallyring.node.issued_invites import IssuedInvite, record_invites
from tallyring.node.status import describe_running
from tallyring.peer.parts import Founding
from tallyring.peer.waiting import Outlook
from tests.swarm import NEVER, Node


def control(node):
    return ControlServer(node.peer, [])


def serial(node):
    return node.admission.permit.serial.hex()


def serials(nodes):
    return sorted(map(serial, nodes))


def named(names):
    return sorted(each["serial"] for each in names)


def warnings(caplog):
    ours = (each for each in caplog.records if each.name == "tallyring.node.peer_log")
    return [each.getMessage() for each in ours if each.levelno == logging.WARNING]


def label(home, invite, text, expires=NEVER):
    """As if `home` had issued the invite."""
    record_invites(home.journal, [IssuedInvite(invite.permit.serial, text, False, expires)])


async def start_founder(swarm, ceremony=None):
    """In place of the swarm's nodes, which have formed already."""
    first = Node(swarm, swarm.invite([]))
    first.invite = replace(first.invite, contacts=(Member(first.key, first.contact.addresses),))
    swarm.nodes, first.ceremony = [first], ceremony or first.ceremony
    await first.start(Founding(swarm.authority))
    return first


def own_status(node):
    """With no probe of the others."""
    return describe_running(Outlook(node.peer), [])
