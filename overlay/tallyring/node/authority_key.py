"""The file that holds the authority's key."""

from contextlib import suppress
from pathlib import Path

from tallyring.crypto.identity import Identity
from tallyring.errors import InputError
from tallyring.membership.charter import Charter
from tallyring.node.home_files import write_private

_PREFIX = "tallyring-authority-1:"


def write_authority(path: Path, authority: Identity) -> None:
    write_private(path, f"{_PREFIX}{authority.seed.hex()}\n".encode())


def read_authority(path: Path, charter: Charter) -> Identity:
    try:
        with path.open("rb") as file:
            text = file.read(200).decode(errors="replace").strip()
    except OSError as error:
        raise InputError(
            f"this needs the authority's key, and {path} cannot be read ({error.strerror}): "
            "only the founder has it, in its home or where --authority FILE says"
        ) from None
    with suppress(ValueError):
        authority = Identity(bytes.fromhex(text.removeprefix(_PREFIX)))
        if authority.peer == charter.authority:
            return authority
    raise InputError(f"{path} is not this swarm's authority key")
