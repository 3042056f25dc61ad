"""Files in the styles of real systems, written for these tests."""

import gzip
import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest

from tests.files.reader import asked_for, read, saved, workbook
from wearcast.errors import InvalidInput, TooLarge
from wearcast.feeds.files import decoding, delimited, unpacking
from wearcast.histories.events import EventType

T1, T2 = "2024-03-14T10:00:00Z", "2024-03-14T10:10:00Z"
PLAIN = f"time,Größe °C\n{T1},1.5\n{T2},-2.25\n"

STYLES = {
    "status log": (
        "# Exported at 2024-04-01 08:00:00, by hand\n#\n# Time zone: UTC\n"
        "# Timestamp start,Timestamp end,Duration,Status,x,Message\n"
        "2024-03-14 10:00:00,2024-03-14 10:05:00,00:05:00,Stop,1.5,Yaw\n"
        "2024-03-14 10:10:00,-,-,Info,-2.25,OK\n",
        4,
    ),
    "data logger": (
        '"TOA5","Hut","CR300","7"\r\n"TIMESTAMP","RECORD","x","GPS"\r\n"TS","RN","C",""\r\n"","","Avg","Smp"\r\n'
        '"2024-03-14 10:00:00",1,1.5,"N,1"\r\n"2024-03-14 10:10:00",2,-2.25,"N,2"\r\n',
        2,
    ),
    "met mast": (
        "Created 01-04-2024 08:00 by Mast 2.0\n\nHeight = 80 m\n\nDate/Time\tx\ty\n"
        "14/03/2024 10:00:00\t1.5\t7\n14/03/2024 10:10:00\t-2.25\t8\n",
        5,
    ),
    "annotated": (
        "#datatype,string,dateTime:RFC3339,double,dateTime:RFC3339\n#group,false,true,false,false\n"
        f",result,_start,x,_time\n,,2024-03-01T00:00:00Z,1.5,{T1}\n\n"
        f",result,_start,x,_time\n,,2024-03-01T00:00:00Z,-2.25,{T2}\n",
        3,
    ),
    "German spreadsheet": (
        "sep=;\nMessung;;\nErstellt;01.04.2024;\n;;\n Datum ; UHRZEIT ; X [mm] \n;;mm\n"
        "14.03.2024;10:00;1,5\n;;\n14.03.2024;10:10;-2,25\n;;\n",
        5,
    ),
    "quoted decimal commas": (f'time, x\r{T1}, "1,5"\r{T2}, "-2,25"', 1),
    "group names": (f",Blade,Blade\ntime,x,y\n{T1},1.5,\n{T2},−2.25,\n\x00\x00\x1a", 2),
    "details above": (f"Date,2024-04-01\nTime,10:00\n\nTimestamp,x\n,10^-3\n{T1},1.5\n{T2},-2.25", 4),
    "pipes": (f"x|when\n1.5|{T1}\n-2.25|{T2}\nTotal|\n", 1),
}


@pytest.mark.parametrize("style", STYLES)
def test_the_table_is_found(style):
    text, header_row = STYLES[style]
    found = read(text, column="x", timezone="UTC")
    assert (found.times, found.values, found.rejected) == ([T1, T2], [1.5, -2.25], {})
    assert found.detected["header_row"] == header_row
    assert found.file.row_count == 2


def test_a_table_without_a_header_has_numbered_columns():
    found = read(f"{T1},7,1.5\n{T2},8,-2.25\n", column="3")
    assert (found.values, found.detected["header_row"]) == ([1.5, -2.25], None)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_the_encoding_is_found(encoding):
    found = read(PLAIN.encode(encoding))
    assert (found.readings[0].channel, found.detected["encoding"]) == ("Größe °C", encoding)


@pytest.mark.parametrize(
    ("encoding", "note"),
    [
        ("cp1252", "Revne på bladet, målt før udskiftning – 5 €"),
        ("cp1252", "Fissure détectée près de l'arête, à vérifier"),
        ("cp1250", "Pęknięcie łopaty, wymieniono łożysko główne"),
        ("cp1251", "Трещина на лопасти, требуется замена подшипника"),
        ("cp932", "ブレードに亀裂があります。交換が必要です"),
    ],
)
def test_a_code_page_is_found_even_if_only_the_last_line_shows_it(encoding, note):
    text = "time;type;note\n" + f"{T1};repair;ok\n" * 1200 + f"{T2};repair;{note}\n"
    found = read(text.encode(encoding))
    assert (found.work[-1].note, found.warnings) == (note, ["encoding_assumed"])


LOG = f"time;type;note\n{T1};repair;Größe geprüft, Öl\n{T2};repair;"


@pytest.mark.parametrize(
    ("data", "given", "note", "warning"),
    [
        (LOG.encode() + b"a\xffb\n", None, "a\ufffdb", "encoding_assumed"),
        (LOG.encode() + b"ab\xc3", None, "ab\ufffd", "encoding_assumed"),
        (f"time;type;note\n{T2};repair;café".encode("cp1252"), None, "café", "encoding_assumed"),
        (LOG.encode("utf-8-sig") + b"a\xffb\n", None, "a\ufffdb", "damaged_text"),
        (LOG.encode("utf-16-le") + b"a\x00\x00\xd8b\x00", None, "a\ufffdb", "damaged_text"),
        (f"{LOG}café noir\n".encode("cp1252"), "utf-8", "caf\ufffd noir", "damaged_text"),
        (f"{LOG}café noir\n".encode("cp1252"), "cp1252", "café noir", None),
    ],
    ids=range(7),
)
def test_no_letter_is_guessed_or_lost_without_a_warning(data, given, note, warning):
    found = read(data, encoding=given)
    assert (found.work[-1].note, found.warnings) == (note, [warning] if warning else [])


def test_chinese_is_a_guess_until_its_encoding_is_given():
    data = f"time;type;note\n{T1};repair;更换轴承\n".encode("gbk")
    assert read(data).warnings == ["encoding_assumed"]
    found = read(data, encoding="gbk")
    assert (found.work[0].note, found.warnings) == ("更换轴承", [])


def test_a_stray_byte_far_down_leaves_a_file_in_utf8(monkeypatch):
    monkeypatch.setattr(decoding, "_CHUNK", 64)
    found = read(LOG.encode() + f"ok\n{T2};repair;".encode() * 20 + b"a\xffb\n")
    assert (found.work[0].note, found.warnings) == ("Größe geprüft, Öl", ["encoding_assumed"])


@pytest.mark.parametrize(
    ("delimiter", "cells", "values"),
    [
        (";", ["1.234,5", "2.000", "3"], [1234.5, 2000, 3]),
        ("\t", ["1,234.5", "2,000", "1e-3"], [1234.5, 2000, 0.001]),
        (";", ["1\xa0234,5", "1'234.5", "１２"], [1234.5, 1234.5, 12]),  # noqa: RUF001
        (";", ["1,234", "2,345"], [1.234, 2.345]),
        (";", ["1.234", "0.345"], [1.234, 0.345]),
        (",", ["1.234", "987"], [1.234, 987]),
    ],
)
def test_numbers(delimiter, cells, values):
    assert (
        read(f"time{delimiter}x\n" + "".join(f"{T1}{delimiter}{cell}\n" for cell in cells)).values == values
    )


@pytest.mark.parametrize(
    ("delimiter", "cells"),
    [
        (";", ["1.234", "987"]),
        (";", ["1,234", "1.5"]),
        ("\t", ["1,234\xa0"]),
        (",", ['"1,234"']),
        ("\t", ["1,234"]),
        (";", ["1.234", "1,5", "1.5"]),
    ],
)
def test_thousands_or_decimals_is_not_guessed(delimiter, cells):
    text = f"time{delimiter}x\n" + "".join(f"{T1}{delimiter}{cell}\n" for cell in cells)
    assert asked_for(text) == ["decimal"]
    assert {read(text, decimal=mark).values[0] for mark in ("point", "comma")} == {1.234, 1234}


def test_a_cost_in_thousands_is_not_guessed_either():
    assert asked_for(f"time;type;cost\n{T1};repair;€ 1.250\n{T2};repair;€ 800\n") == ["decimal"]


def test_three_decimals_throughout_between_semicolons_are_taken_with_a_warning():
    found = read(f"time;x\n{T1};14.936\n{T2};14.098\n")
    assert (found.values, found.warnings) == ([14.936, 14.098], ["decimal_assumed"])


def test_missing_values_are_counted_and_other_words_rejected():
    missing, wrong = (
        ["", " ", "NaN", "n/a", "NULL", "-", "#N/A", "None"],
        ["#DIV/0!", "inf", "1_0", "ca. 3", "10²"],
    )
    found = read("time,x\n" + "".join(f"{T1},{cell}\n" for cell in ["1", *missing, *wrong]))
    assert (found.values, found.file.skipped_empty) == ([1], len(missing))
    assert list(found.rejected) == list(range(11, 16))


def test_a_decimal_comma_without_quotes_between_commas_is_not_cut_off():
    found = read(f"time,x\n{T1},1,5\n{T2},2\n")
    assert (found.values, list(found.rejected)) == ([2], [2])


def test_a_first_row_with_a_bad_time_is_not_taken_for_units():
    assert list(read(f"time,x\nunknown,5\n{T1},1\n").rejected) == [2]
    assert list(read(f"time,type\nunknown,repair\n{T1},failure\n").rejected) == [2]


def test_rows_under_a_second_header_are_not_read_by_the_first():
    with pytest.raises(InvalidInput, match="Line 3 begins another table"):
        read(f"time,x,y\n{T1},1,2\ntime,y,x\n{T2},2,1\n")


@pytest.mark.parametrize("block", [200, 203, 2**19])
def test_lines_are_counted_through_notes_with_breaks_and_a_stray_quote_swallows_none(block, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", block)
    rows = f'{T1},repair,"two\r\nlines"\r\n{T2},repair,plain\r\n' * 20
    found = read(f'time,type,note\r\n{rows}{T1},failure,"5 inch\r\n{T2},repair,last\r\n')
    expected = [pair for n in range(2, 62, 3) for pair in ((n, "two\r\nlines"), (n + 2, "plain"))]
    assert [(work.line, work.note) for work in found.work] == [*expected, (62, "5 inch"), (63, "last")]


def test_a_long_file_with_qualities():
    rows = [("t1", "x", "1", "Good"), ("t2", "x", "2", "BadSensorFailure"), ("t1", "y", "low", "0x40000000")]
    found = read(
        "Turbine,Tag Name,Value,Quality,Time\n" + "".join(",".join((*row, T1)) + "\n" for row in rows)
    )
    assert [(row.asset, row.channel, row.value, row.quality) for row in found.readings] == [
        ("t1", "x", 1, "good"),
        ("t2", "x", 2, "bad"),
        ("t1", "y", "low", "uncertain"),
    ]


def test_each_column_may_have_its_own_qualities():
    found = read(f"time,x,x quality,y,y.Status\n{T1},1,Bad,2,Good\n")
    assert [(row.channel, row.quality) for row in found.readings] == [("x", "bad"), ("y", "good")]


def test_zero_is_bad_among_classic_opc_codes_and_flags_are_asked_about():
    def text(*codes):
        return "time,x,quality\n" + "".join(f"{T1},1,{code}\n" for code in codes)

    assert [row.quality for row in read(text(192, 64, 0)).readings] == ["good", "uncertain", "bad"]
    assert [row.quality for row in read(text(0, 2**31)).readings] == ["good", "bad"]
    assert asked_for(text(1, 0)) == ["rename"]
    assert [row.quality for row in read(text(1, 0), rename=["1=good", "0=bad"]).readings] == ["good", "bad"]


def test_a_workbook_is_read_by_its_cells_types_and_its_own_row_numbers():
    rows = [
        [],
        [None, "Date", "Time", "Asset", "Type", "Cost", "Note"],
        [None, date(2024, 3, 14), time(10), 7, "Repair", 1.234, "two\nlines"],
        [None, datetime(2024, 3, 14), time(10, 10), 7, "Failure", "1,5"],  # noqa: DTZ001
    ]
    found = read(
        workbook(Notes=[["Made", date(2024, 4, 1)], ["By", "us"]], Empty=[], Log=rows), timezone="UTC"
    )
    assert [(work.line, work.asset, work.type, work.cost, work.note) for work in found.work] == [
        (3, "7", EventType.REPAIR, 1.234, "two\nlines"),
        (4, "7", EventType.FAILURE, 1.5, None),
    ]
    assert found.work[1].time - found.work[0].time == 600e6


def test_of_two_sheets_with_tables_none_is_guessed():
    book = workbook(March=[["time", "x"], [T1, 1]], April=[["time", "x"], [T2, 2]])
    assert asked_for(book) == ["sheet"]
    assert read(gzip.compress(book), sheet="april").values == [2]


def test_a_stray_cell_in_the_far_corner_of_a_sheet_is_an_error_and_no_crash():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    with pytest.raises(TooLarge, match="stray cell"):
        read(saved(book))


def zipped(data):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("export.csv", data)
    return archive.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_packed_file_is_read_unless_it_is_cut_short(pack):
    assert read(pack(PLAIN.encode())).values == [1.5, -2.25]
    with pytest.raises(InvalidInput, match="cut short"):
        read(pack(PLAIN.encode())[:-12])


@pytest.mark.parametrize(
    "make",
    [
        lambda: b"0" * 60_000,
        lambda: gzip.compress(b"0" * 60_000),
        lambda: gzip.compress(b"0" * 30_000) * 2,  # Its trailer tells of the last part only.
        lambda: zipped(b"0" * 60_000),
        lambda: workbook(Data=[[row, row] for row in range(3000)]),
    ],
)
def test_what_unpacks_past_the_limit_is_refused(make, monkeypatch):
    monkeypatch.setattr(unpacking, "MAX_BYTES", 50_000)
    with pytest.raises(TooLarge):
        read(make())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x01", "PNG image"),
        (b'{"a": 1}', "JSON"),
        (b"x" * 2**21, "million"),
    ],
    ids=["empty", "image", "json", "one line"],
)
def test_what_is_no_table_is_refused(data, words):
    with pytest.raises(InvalidInput, match=words):
        read(data)
