"""Works out how to read a file, or says which parameters are needed."""

from dataclasses import dataclass, replace

from wearcast.decisions.advice import Caution
from wearcast.documents import Json
from wearcast.errors import Flaw, InvalidInput, listing
from wearcast.feeds.files.channel_routes import ChannelRoutes
from wearcast.feeds.files.delimited import Progress
from wearcast.feeds.files.first_pass import first_pass
from wearcast.feeds.files.labels import AssetLookup, Labels
from wearcast.feeds.files.layout import Layout, find_layout
from wearcast.feeds.files.log_columns import LogColumns
from wearcast.feeds.files.meanings import Meanings
from wearcast.feeds.files.names import key, quoted
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.questions import collecting
from wearcast.feeds.files.roles import series_in
from wearcast.feeds.files.sample_columns import SampleColumns
from wearcast.feeds.files.side_columns import without_weighed_roles
from wearcast.feeds.files.table import FileTable
from wearcast.feeds.files.time_columns import TimeColumns, are_days, find_end_columns
from wearcast.feeds.files.times import TimeDetector, TimeReader
from wearcast.feeds.files.unknown_words import UnknownWords
from wearcast.histories.events import EventType


@dataclass(frozen=True)
class ReadPlan:
    """Everything that has been detected about a file, which is enough to parse any of its rows."""

    table: FileTable
    layout: Layout
    labels: Labels
    routes: ChannelRoutes
    meanings: Meanings
    times: TimeReader
    ends: TimeReader | None  # Of breakdowns
    unused_end: str | None  # The header of ends that lack the time of day which the starts have
    period: int
    repair_after: int | None
    decimals: dict[int, str | None]  # By column
    time_format: str | None
    warnings: list[Caution]

    def detected(self) -> Json:
        table, layout, header = self.table, self.layout, self.table.header
        date, clock = self.times.columns.date, self.times.columns.clock
        meanings = {column: role for role, column in layout.roles.items()} | {date: "time"}
        meanings |= {c: "value" if name is None else f"channel {name}" for c, name in layout.values.items()}
        meanings |= dict.fromkeys(self.times.columns.all[1:], "clock")
        meanings |= {one.column: "quality" for one in self.meanings.quality_columns}
        meanings |= {one.column: "status" for one in layout.statuses} | dict.fromkeys(layout.costs, "cost")
        meanings |= dict.fromkeys(self.ends.columns.all if self.ends else (), "end")
        meanings |= {column: meanings.get(column, "filter") for column in self.meanings.skipped}
        return table.detected(meanings) | {
            "decimal": next((mark for mark in self.decimals.values() if mark), "."),
            "time_column": header[date],
            "clock_column": None if clock is None else header[clock],
            "time_format": self.time_format,
            "timezone": None if self.times.zone is None else str(self.times.zone),
            "layout": layout.name,
            "words": self.meanings.shown(),
        }


def detect(
    table: FileTable,
    options: Options,
    lookup: AssetLookup | None,
    default_asset: str | None,
    progress: Progress,
) -> ReadPlan:
    """Work out how to read a table. Raises InvalidInput with all that would take a guess."""
    if options.type == "asset":
        raise InvalidInput.at("/type", "A register of assets holds no events; import it by itself")
    period, repair_after = options.length_of("period_end") or 0, options.length_of("repair_after")
    found, roles = first_pass(table, options, lookup, lambda fraction: progress(fraction / 2))
    profile, columns = found.profile, found.columns
    labels = Labels(profile, roles, options, lookup, default_asset)
    flaws: list[Flaw] = [*labels.flaws, *columns.doubts] if table.head else []
    order = zone = None
    with collecting(flaws):
        order = options.date_order or found.order()
    with collecting(flaws):
        zone = found.zone()
    try:
        layout = find_layout(profile, roles, options, labels)
    except InvalidInput as error:  # Which columns hold values is not known without the assets' models.
        flaws = flaws if labels.flaws else [*error.flaws, *flaws]
        raise InvalidInput([*flaws, *_register_hint(table, lookup)]) from None
    log = LogColumns(profile, without_weighed_roles(layout), labels, options)
    sides = SampleColumns(profile, log.layout, labels, options, order or "dmy")
    layout, meanings = sides.layout, Meanings.of(profile, sides.layout, options)
    if not layout.values:
        columns = replace(columns, is_clock_needed=False)
    if layout.values and "channel" in layout.roles:
        with collecting(flaws):
            labels.check_channels()
    routes = ChannelRoutes(layout, labels, table.header)
    flaws += routes.flaws()
    flaws += [*log.flaws, *sides.flaws, *UnknownWords(meanings, layout, labels, columns).flaws()]
    with collecting(flaws):
        sizes = [layout.roles["size"]] if "size" in layout.roles else []
        decimals = found.decimals([*layout.values, *sizes, *layout.costs])
    if flaws:
        raise InvalidInput([*flaws, *(_register_hint(table, lookup) if labels.flaws else ())])
    times = TimeReader(columns, order, zone)
    ends, unused_end = _ends(meanings, layout, options, times)
    if found.times.may_repeat(zone):
        for block in table.blocks(lambda fraction: progress((1 + fraction) / 2)):
            for reader in filter(None, (times, ends)):
                reader.observe(block, series_in(block, layout.roles))
    time_format = found.times.form.described(order) if found.times.form else None
    warnings = [*found.warnings, *labels.warnings, *_warnings(table, columns, found.times)]
    warnings += [*log.warnings, *sides.warnings, *meanings.warnings(), *routes.warnings()]
    return ReadPlan(
        table,
        layout,
        labels,
        routes,
        meanings,
        times,
        ends,
        unused_end,
        period,
        repair_after,
        decimals,
        time_format,
        warnings,
    )


def _register_hint(table: FileTable, lookup: AssetLookup | None) -> list[Flaw]:
    is_like_one = lookup is not None and "model" in map(key, table.header)
    return [Flaw("/type", "If the file is a register of assets, give type=asset")] if is_like_one else []


def _ends(
    meanings: Meanings, layout: Layout, options: Options, starts: TimeReader
) -> tuple[TimeReader | None, str | None]:
    """The reader of the times at which breakdowns ended; or else the header of ends that are too rough."""
    if not layout.has_work or not meanings.types.may_be(EventType.FAILURE):
        return None, None
    table, free = meanings.profile.table, meanings.profile.headers.keys() - {*layout.roles.values()}
    if (columns := find_end_columns(table, options, free, starts.columns)) is None:
        return None, None
    # The samples between midnight and the true end would be read as those of a new part.
    if options.end_column is None and are_days(table, columns) and not are_days(table, starts.columns):
        return None, table.header[columns.date]
    return TimeReader(columns, starts.order, starts.zone), None


def assumptions(table: FileTable, times: TimeDetector) -> list[Caution]:
    """What was assumed about a table's dates and its encoding, and whether it is empty."""
    found = [*times.warnings]
    if len(times.kinds) > 1:
        detail = "Dates are written in two ways; a spreadsheet may have swapped day and month in some."
        found.append(Caution("mixed_dates", detail))
    found += table.encoding.warnings()
    if not table.head:
        found.append(Caution("no_rows", "The table has a header, but no rows."))
    return found


def _warnings(table: FileTable, columns: TimeColumns, times: TimeDetector) -> list[Caution]:
    found = assumptions(table, times)
    if columns.unused_clocks:
        clocks = listing(quoted(table.header[column]) for column in columns.unused_clocks)
        detail = f"The dates were taken alone. If the time of day is in one of {clocks}, give clock_column."
        found.append(Caution("clock_unused", detail))
    return found
