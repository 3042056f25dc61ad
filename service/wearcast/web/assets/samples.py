"""The chart of a channel's raw samples."""

from collections.abc import Sequence

from wearcast.histories.instants import Instant, format_time
from wearcast.phrases import counted
from wearcast.store import pasts
from wearcast.store.sample_spans import Span, spans
from wearcast.twin.ledger import Ledger
from wearcast.web.formats import with_unit
from wearcast.web.panels import SERIES, Chart, categories, dates, numbers

SLICES = 600
MOST_EVENTS = 5_000_000  # In the period, of all channels: the database goes through each.


def sample_chart(ledger: Ledger, channel: str, unit: str | None, since: Instant, until: Instant) -> Chart:
    """Each sample, or the least and the most of each slice of the period, so that no spike is lost."""
    scale = ledger.vocabulary.channels[channel]
    connection, key, found = ledger.connection, ledger.asset.key, []
    note = f"This period has over {MOST_EVENTS:,} events, which is too many to draw. Choose a shorter one."
    if pasts.count_events(connection, key, since, until, MOST_EVENTS) <= MOST_EVENTS:
        found = spans(connection, key, channel, (since, until), scale.valid_range, SLICES)
        note = _note(found)
    axis = categories("Outcome", scale.outcomes) if scale.outcomes else numbers(with_unit("Value", unit))
    chart = Chart("samples", f"Samples of {channel}", dates(), axis, note, layout={"height": 200})
    _draw(chart, "Sample", [one for one in found if one.usable], SERIES[0], "circle")
    if unusable := [one for one in found if not one.usable]:
        _draw(chart, "Bad quality, or out of range", unusable, "--failure", "x")
    chart.share_time(format_time(since), format_time(until))
    return chart


def _note(found: Sequence[Span]) -> str:
    count = sum(one.samples for one in found)
    if count == len(found):
        return f"{counted(count, 'sample')} in this period." if count else "No sample in this period."
    what = "each outcome that came" if found[0].outcome else "the least and the most"
    return f"{counted(count, 'sample')}: {what} in each short stretch. Zoom in to see each sample."


def _draw(chart: Chart, name: str, found: Sequence[Span], colour: str, symbol: str) -> None:
    times = [format_time((one.first + one.last) // 2) for one in found]
    if all(one.least == one.most for one in found):
        chart.points(name, times, [one.outcome or one.most for one in found], colour, size=5, symbol=symbol)
        return
    x = [time for time in times for _ in range(3)]
    y = [value for one in found for value in (one.least, one.most, None)]  # None ends a stroke.
    marker = {"color": colour, "size": 3, "symbol": symbol}
    chart.add(name, x, y, mode="lines+markers", line={"color": colour, "width": 1.5}, marker=marker)
