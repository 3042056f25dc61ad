"""Use cases: making, checking and revoking access keys."""

import hashlib
import secrets
from typing import NamedTuple

from wearcast.documents import Document, Name, parse
from wearcast.errors import Conflict, InvalidInput, NotFound
from wearcast.roles import Role
from wearcast.store import keys
from wearcast.store.keys import KeyRow
from wearcast.twin.context import Twins

# A server trusts what it has read of the keys for this long, so a change is in force everywhere after it.
TRUST_SECONDS = 0.25


class Holder(NamedTuple):
    """The holder of the key with which a request was made."""

    name: str | None
    role: Role
    tag: str | None = None  # If set, only assets with this tag
    key_id: str | None = None  # After a restore, a name may be given to another key.


ANYONE = Holder(None, Role.ADMIN)  # The holder of every request until the first key is made


class _Labels(Document):
    name: Name
    tag: Name | None


def create_key(
    twins: Twins, role: Role, name: str | None = None, tag: str | None = None
) -> tuple[str, KeyRow]:
    """Make a key. Returns its secret, which is stored nowhere, and its record."""
    key_id = secrets.token_hex(4)
    labels = parse(_Labels, {"name": f"{role}-{key_id}" if name is None else name, "tag": tag})
    if tag is not None and role is not Role.INGEST:
        raise InvalidInput.at("", "Only an ingest key can be limited to a tag")
    key = f"wc_{key_id}_{secrets.token_hex(32)}"
    row = KeyRow(key_id, labels.name, role.value, labels.tag, _digest(key), twins.now(), None)
    with twins.database.write() as connection:
        if not keys.add(connection, row):
            raise Conflict(
                f"A key is or was called {row.name!r}. A name is never used again, since events record it"
            )
    return key, row


def list_keys(twins: Twins) -> list[KeyRow]:
    with twins.database.read() as connection:
        return keys.list_all(connection)


def revoke_key(twins: Twins, which: str) -> KeyRow:
    """Revoke the key whose id, name or secret is `which`."""
    found = [row for row in list_keys(twins) if which in (row.id, row.name) or row.digest == _digest(which)]
    if not found:
        raise NotFound("No key has that id or name; `wearcast keys list` shows them")
    with twins.database.write() as connection:
        keys.revoke(connection, found[0].id, twins.now())
    return found[0]


def needs_key(twins: Twins) -> bool:
    """Whether requests need a key: they do from the first key on, even once all are revoked."""
    with twins.database.read() as connection:
        return keys.any_exists(connection)


def holder_of(twins: Twins, key: str) -> Holder | None:
    """The holder of a key, or None if the key is unknown or revoked."""
    with twins.database.read() as connection:
        row = keys.find_active(connection, _digest(key))
    return Holder(row.name, Role(row.role), row.tag, row.id) if row else None


def _digest(key: str) -> str:
    """A key is 256 random bits, so a quick hash is as safe as a slow one."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()
