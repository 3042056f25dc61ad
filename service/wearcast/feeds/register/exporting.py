"""Use case: the fleet as a register, which imports again without a change."""

from collections.abc import Collection, Iterator
from tempfile import SpooledTemporaryFile

from pydantic_core import from_json, to_json

from wearcast.feeds.files.exporting import csv_text
from wearcast.feeds.files.names import note_cell
from wearcast.feeds.register import cells
from wearcast.feeds.register.columns import FIELDS, property_header
from wearcast.store.fleet_list import FleetFilter
from wearcast.twin.assets import Asset, get_asset
from wearcast.twin.context import Twins
from wearcast.twin.fleet import list_fleet

_PAGE = 1_000
_IN_MEMORY, _CHUNK = 2**22, 2**18  # Bytes


def export_register(twins: Twins, wanted: FleetFilter, ids: Collection[str] = ()) -> Iterator[str]:
    """The assets in service that match, by id, as CSV in chunks. With `ids`, only those among them.

    They are all read before the first chunk is made, since the header names every property. Those of a large
    fleet wait on disk.
    """
    only = {get_asset(twins, asset_id)["id"] for asset_id in ids}
    found = (asset for asset in _matching(twins, wanted) if not only or asset["id"] in only)
    rows, named = SpooledTemporaryFile(_IN_MEMORY), set[str]()  # noqa: SIM115 (`parts` closes it)
    for asset in found:
        rows.write(to_json([_cells(asset), asset["properties"]]) + b"\n")
        named.update(asset["properties"])
    names = sorted(named)
    rows.seek(0)

    def parts() -> Iterator[str]:
        with rows:
            yield csv_text([[*FIELDS, *map(property_header, names)]])
            while lines := rows.readlines(_CHUNK // (1 + len(names) // 100)):  # Empty cells take room too.
                yield csv_text(
                    [*own, *(note_cell(properties[name]) if name in properties else "" for name in names)]
                    for own, properties in map(from_json, lines)
                )

    return parts()


def _matching(twins: Twins, wanted: FleetFilter) -> Iterator[Asset]:
    cursor = None
    while True:
        page = list_fleet(twins, wanted, _PAGE, cursor, "id")
        yield from page["items"]
        if (cursor := page["next"]) is None:
            return


def _cells(asset: Asset) -> list[str]:
    by_field = {
        "id": cells.name_cell(asset["id"]),
        "model": cells.name_cell(asset["model"]),
        "model_version": str(asset["model_version"]),
        "commissioned_at": asset["commissioned_at"],
        "location": cells.name_cell(asset["location"]),
        "tags": cells.tags_cell(asset["tags"]),
        "channels": cells.channels_cell(asset["channels"]),
        "strategy": cells.json_cell(asset["strategy"]),
        "description": "" if asset["description"] is None else note_cell(asset["description"]),
    }
    return [by_field[field] for field in FIELDS]
