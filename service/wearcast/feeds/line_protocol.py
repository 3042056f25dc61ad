"""InfluxDB line protocol: `name,tag=text field=1.5,field="text" timestamp`, one metric a line."""

import re
from collections.abc import Iterator

from wearcast.documents import Json

MAX_LINE = 2**16

# Every repetition is possessive, so that no input makes a match go back and try again. A repeated group is
# atomic too: before Python 3.11.5, a plain one keeps what its last, failed, try has consumed.
_NAME = r"(?>[^ ,\\\n]++|\\[ ,=]?+)++"
_KEY = r"(?>[^ ,=\\\n]++|\\[ ,=]?+)++"
_STRING = r'(?>[^"\\]++|\\(?s:.))*+'  # Telegraf leaves line breaks in a string as they are.
_VALUE = rf'"{_STRING}"|[^\s,"]++'
_LINE = re.compile(
    rf"(?![\s#])({_NAME})((?>,{_KEY}={_NAME})*+) ++({_KEY}=(?:{_VALUE})(?>,{_KEY}=(?:{_VALUE}))*+)"
    r"(?> ++(-?[0-9]{1,19}))?+[ \t\r]*+\n"
)
_FLOAT = re.compile(r"[+-]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?>[eE][+-]?+[0-9]++)?+")
_TAG = re.compile(rf",({_KEY})=({_NAME})")
_FIELD = re.compile(rf'({_KEY})=(?:({_FLOAT.pattern})(?![^,])|"({_STRING})"|([^,]++)),?')
_BLANKS_AND_COMMENTS = re.compile(r"(?>\s++|#[^\n]*+)++")
_INTEGER = re.compile(r"-?[0-9]{1,19}i|[0-9]{1,20}u")
_ESCAPE, _STRING_ESCAPE = re.compile(r"\\([ ,=])"), re.compile(r'\\(["\\])')
_NAME_ESCAPE = re.compile(r"\\([ ,])")  # An equals sign needs none in a metric's name.
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True)
_BOOLEANS |= dict.fromkeys(("f", "F", "false", "False", "FALSE"), False)


def read_lines(text: str) -> Iterator[Json | ValueError]:
    """Each metric as Telegraf's JSON has it, or the error in its place."""
    text += "\n"
    position = 0
    while position < len(text):
        if line := _LINE.match(text, position, position + MAX_LINE):
            name, tag_set, field_set, timestamp = line.groups()
            tags, typed = _TAG.findall(tag_set), _FIELD.findall(field_set)
            if "\\" in line[0]:
                name = _NAME_ESCAPE.sub(r"\1", name)
                tags = [(_plain(key), _plain(value)) for key, value in tags]
                typed = [(_plain(key), x, _STRING_ESCAPE.sub(r"\1", y), z) for key, x, y, z in typed]
            fields: Json = {}
            for key, number, string, word in typed:
                fields[key] = float(number) if number else _value_of(word) if word else string
            stamp = timestamp and int(timestamp)
            yield {"name": name, "tags": dict(tags), "fields": fields, "timestamp": stamp}
            position = line.end()
        elif gap := _BLANKS_AND_COMMENTS.match(text, position):
            position = gap.end()
        else:
            end = text.index("\n", position)
            start = text[position : min(end, position + 80)]
            form = "NAME,TAG=TEXT FIELD=VALUE TIMESTAMP"
            yield ValueError(f"Is not line protocol ({form}, in at most {MAX_LINE // 1024} KiB): {start!r}")
            position = end


def bare_value(text: str) -> float | str:
    """The text as a number if it spells one, and else unchanged."""
    return float(text) if _FLOAT.fullmatch(text) else text


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value_of(word: str) -> object:
    """NaN and the like stay text, so that only that field of the line is rejected."""
    return int(word[:-1]) if _INTEGER.fullmatch(word) else _BOOLEANS.get(word, word)
