from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files.reader import asked_for, read, series
from wearcast.errors import InvalidInput
from wearcast.feeds.files import delimited
from wearcast.histories.instants import from_datetime

BERLIN = "Europe/Berlin"


@pytest.mark.parametrize(
    "stamp",
    [
        *(
            "2024-03-14T15:30:00Z",
            "2024-03-14 15:30",
            "2024-03-14t16:30:00+01:00",
            "2024-03-14 10:30:00-0500",
        ),
        *(
            "2024-03-14 15:30:00.000000000",
            "2024-03-14 15:30:00,000",
            "2024/3/14 15:30",
            " 2024-03-14 15:30 ",
        ),
        *(
            "14.03.2024 15:30:00",
            "14/03/2024 15:30",
            "14-03-2024 15.30.00",
            "14.3.24 15:30",
            "14. 3. 2024 15:30",
        ),
        *("3/14/2024 3:30:00 PM", "03/14/24 03:30 pm", "3/14/2024, 3:30\u202fp.m.", "14-Mar-24 15:30:00"),
        *("14 March 2024 15:30", "Mar 14, 2024 3:30 PM", "14. März 2024 15:30", "14MAR2024:15:30:00"),
        *(
            "Thu, 14 Mar 2024 15:30:00 GMT",
            "2024-03-14 16:30 CET",
            "2024-03-14 17:30 UTC+2",
            "20240314T153000Z",
        ),
        *(
            "20240314153000",
            "202403141530",
            "1710430200",
            "1710430200.0",
            "1710430200000",
            "1710430200000000",
        ),
        *("1710430200000000000", "1.710430200000000000e+09", "45365.6458333333", "45365,64583", "45365.6458"),
    ],
)
def test_a_time_is_read_however_it_is_written(stamp):
    assert read(series(stamp), timezone="UTC").times == ["2024-03-14T15:30:00Z"]


@settings(max_examples=60)
@given(
    st.lists(st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=20),  # noqa: DTZ001
    st.sampled_from(
        [
            ("%Y-%m-%d %H:%M:%S.%f", None),
            ("%d/%m/%Y %H:%M:%S,%f", "dmy"),
            ("%m/%d/%y %I:%M:%S.%f %p", "mdy"),
            ("%y-%m-%d %H:%M:%S.%f", "ymd"),
            ("%d %b %Y %H:%M:%S.%f", None),
            ("%A, %B %d, %Y %I:%M:%S.%f %p", None),
        ]
    ),
)
def test_what_strftime_writes_is_read_back(moments, form):
    found = read(series(*(m.strftime(form[0]) for m in moments)), timezone="UTC", date_order=form[1])
    assert [row.time for row in found.readings] == [from_datetime(m.replace(tzinfo=UTC)) for m in moments]


def test_midnight_and_noon_on_a_twelve_hour_clock_and_the_end_of_a_day():
    stamps = "3/14/2024 12:10 AM", "3/14/2024 12:10 PM", "3/14/2024 24:00"
    expected = ["2024-03-14T00:10:00Z", "2024-03-14T12:10:00Z", "2024-03-15T00:00:00Z"]
    assert read(series(*stamps), timezone="UTC").times == expected


@pytest.mark.parametrize(
    "stamp", ["2023-02-29 10:00", "2024-03-14 25:00", "2024-03-14 13:00 PM", "1.71043E+12", "soon", "", "12"]
)
def test_what_is_no_time_is_rejected_with_its_line(stamp):
    found = read(series("2024-03-14 10:00", stamp, "2024-03-14 11:00"), timezone="UTC")
    assert found.values == [0, 2]
    assert {line: row.reason for line, row in found.rejected.items()} == {3: "invalid_time"}


@pytest.mark.parametrize("header", ["Date;Time", "Datum;Uhrzeit", "Start date;Start time"])
@pytest.mark.parametrize("date", ["14.03.2024", "2024-03-14 00:00:00", "20240314"])
def test_date_and_time_in_two_columns(header, date):
    found = read(series(f"{date};3:30 PM", f"{date};", header=f"{header};shm"), timezone="+01:00")
    assert (found.times, list(found.rejected)) == (["2024-03-14T14:30:00Z"], [3])


def test_the_half_of_the_day_and_the_offset_may_have_columns_of_their_own():
    assert read("Date,Time,,TZ,v\n3/14/2024,3:30,PM,+02:00,1\n").times == ["2024-03-14T13:30:00Z"]
    assert read("time,shift,v\n2024-03-14 15:30,PM,1\n", timezone="UTC").times == ["2024-03-14T15:30:00Z"]


def test_a_duration_is_not_the_time_of_day_and_a_doubtful_column_is_asked_about():
    assert read("date,downtime,v\n2024-03-14,02:30,1\n", timezone="UTC").times == ["2024-03-14T00:00:00Z"]
    text = "date,shift,v\n2024-03-14,02:30,1\n"
    assert asked_for(text, timezone="UTC") == ["clock_column"]
    assert read(text, timezone="UTC", clock_column="shift").times == ["2024-03-14T02:30:00Z"]


def test_of_several_columns_of_times_none_is_guessed():
    text = "reported,completed,v\n2024-03-14T10:00Z,2024-03-15T10:00Z,1\n"
    assert asked_for(text) == ["time_column"]
    assert read(text, time_column="Completed").times == ["2024-03-15T10:00:00Z"]


def test_seconds_since_the_start_of_a_run_are_not_taken_for_serial_dates():
    with pytest.raises(InvalidInput):
        read(series(*range(0, 200_000, 3600)), timezone="UTC")


@pytest.mark.parametrize(
    "stamps",
    [
        ["01/02/2024 10:00", "01/02/2024 10:10"],
        ["01/01/2024", "01/02/2024", "01/03/2024", "01/04/2024"],
        ["01.02.2024 08:00", "01.03.2024 09:30"],
        ["01/02/2024 13:05", "01/02/2024 22:00", "01/03/2024 02:00"],
        ["13/01/2024", "01/14/2024"],
        ["24/03/14", "24/03/15", "24/03/16"],
    ],
)
def test_the_date_order_is_asked_for_where_the_file_leaves_it_open(stamps):
    assert asked_for(series(*stamps), timezone="UTC") == ["date_order"]


def test_one_impossible_date_does_not_turn_the_order_of_the_rest():
    found = read(series("14/02/24", "15/02/24", "31/02/24"), timezone="UTC")
    assert (found.times[0], list(found.rejected)) == ("2024-02-14T00:00:00Z", [4])


def test_dates_that_a_spreadsheet_has_half_converted_bring_a_warning():
    assert read(series("2024-12-03", "13/03/2024"), timezone="UTC").warnings == ["mixed_dates"]


def test_all_that_is_missing_is_asked_for_at_once():
    assert asked_for(series("01/02/2024 10:00")) == ["date_order", "timezone"]


def test_the_last_row_of_a_long_file_settles_the_order_of_all(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 30_000)
    found = read(series(*["01/02/2024"] * 5000, "01/13/2024"), timezone="UTC")
    assert (found.times[0], found.detected["time_format"]) == ("2024-01-02T00:00:00Z", "%m/%d/%Y")


@pytest.mark.parametrize(("after", "day"), [("10/01", "2016-01-09"), ("09/02", "2016-09-01")])
def test_a_regular_step_across_midnight_settles_the_order(after, day):
    text = series("09/01/2016 23:40", "09/01/2016 23:50", f"{after}/2016 00:00")
    assert read(text, timezone="UTC").times[0] == f"{day}T23:40:00Z"


def test_a_date_that_contradicts_the_given_order_is_rejected():
    found = read(series("01/02/2024", "01/13/2024"), timezone="UTC", date_order="dmy")
    assert (found.times, list(found.rejected)) == (["2024-02-01T00:00:00Z"], [3])


def test_one_time_without_a_zone_is_enough_to_ask_for_it():
    text = series(*["2024-03-14T10:00Z"] * 3000, "2024-03-14T10:00")
    assert asked_for(text) == ["timezone"]
    assert read(text, timezone=BERLIN).times[-2:] == ["2024-03-14T10:00:00Z", "2024-03-14T09:00:00Z"]


@pytest.mark.parametrize(
    "header", ["# Time zone: Europe/Berlin\ntime;v", "Date Time, GMT+01:00;v", "time;v\n[UTC+1];[mm]"]
)
def test_a_zone_that_the_file_states_is_used_unless_another_is_given(header):
    text = series("2024-03-14 10:00", header=header)
    assert read(text).times == ["2024-03-14T09:00:00Z"]
    overruled = read(text, timezone="UTC")
    assert (overruled.times, overruled.warnings) == (["2024-03-14T10:00:00Z"], ["timezone_differs"])


@pytest.mark.parametrize("zone", [BERLIN, "America/New_York", "Australia/Lord_Howe", "America/Santiago"])
@pytest.mark.parametrize("direction", [1, -1])
def test_both_changes_of_a_local_clock_come_back_as_their_instants(zone, direction):
    start = datetime(2024, 3, 1, tzinfo=UTC)
    moments = [start + timedelta(minutes=m) for m in range(0, 250 * 1440, 30)][::direction]
    local = [f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in moments]
    assert [row.time for row in read(series(*local), timezone=zone).readings] == list(
        map(from_datetime, moments)
    )


@pytest.mark.parametrize("interleaved", [True, False])
def test_each_series_of_a_long_file_goes_through_the_repeated_hour_by_itself(interleaved):
    hours = list(enumerate(["01", "02", "02", "03"]))
    rows = [(tag, *hour) for tag in "xy" for hour in hours]
    rows.sort(key=lambda row: row[1] * interleaved)
    text = "tag,time,value\n" + "".join(f"{tag},2024-10-27 {hour}:00,{n}\n" for tag, n, hour in rows)
    found = read(text, timezone=BERLIN)
    first = from_datetime(datetime(2024, 10, 26, 23, tzinfo=UTC))
    assert [(row.time - first) / 3600e6 for row in found.readings] == [n for _, n, _ in rows]


@pytest.mark.parametrize(("day", "words"), [("2024-03-31", "does not exist"), ("2024-10-27", "came twice")])
def test_a_local_time_that_is_no_one_instant_is_rejected_with_its_line(day, words):
    found = read(series(f"{day} 01:30", f"{day} 02:30", f"{day} 03:30"), timezone=BERLIN)
    assert found.values == [0, 2]
    assert words in found.rejected[3].detail


def test_a_stamp_that_ends_a_period_is_moved_to_its_start():
    assert read(series("2024-04-01T00:00Z"), period_end="PT10M").times == ["2024-03-31T23:50:00Z"]


@pytest.mark.parametrize("option", [{"timezone": "../etc"}, {"period_end": "P1M"}, {"encoding": "hex"}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InvalidInput, match=f"^/{next(iter(option))}:"):
        read(series("2024-04-01T00:00Z"), **option)
