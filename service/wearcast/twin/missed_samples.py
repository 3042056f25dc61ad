"""An asset whose samples were rejected for a fault or a limit of the server's warns of that until a rebuild.

A sender such as Telegraf sees only the batch's 200, and never sends them again. The belief may then lack the
very samples that would have called for work.
"""

from sqlalchemy import Connection

from wearcast.decisions.advice import Caution
from wearcast.histories.instants import Instant, format_time
from wearcast.store import assets, fleet
from wearcast.store.assets import AssetRow


def cautions_of(asset: AssetRow) -> tuple[Caution, ...]:
    if asset.missed_since is None:
        return ()
    detail = (
        f"The server has failed to take samples of this asset, first at {format_time(asset.missed_since)}, "
        "so the belief may lack them. Its log has the cause and the samples. Send them again once that is "
        "mended, and end this warning with `wearcast rebuild`."
    )
    return (Caution("missed_samples", detail),)


def note(connection: Connection, asset: AssetRow, now: Instant) -> None:
    """For a locked asset. Its stored statuses get the warning as they are, as its model may not work."""
    if asset.missed_since is not None:
        return
    assets.mark_missed(connection, asset.key, now)
    added = cautions_of(asset._replace(missed_since=now))
    if stored := fleet.find_all(connection, [asset.key]).get(asset.key):
        present, following = (one._replace(warnings=[*added, *one.warnings]) for one in stored[2:])
        fleet.put_all(connection, [(asset.key, stored._replace(present=present, following=following))])


def forget(connection: Connection, asset: AssetRow) -> AssetRow:
    """The locked asset without its warning. The caller publishes it."""
    if asset.missed_since is not None:
        assets.mark_missed(connection, asset.key, None)
    return asset._replace(missed_since=None)
