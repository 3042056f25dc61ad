"""Decoding Sparkplug B payloads. The field numbers and data types are those of Sparkplug 3.0, chapter 6."""

import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from wearcast.feeds.quality_keys import Said, is_about_quality
from wearcast.tuples import maker

REBIRTH = "Node Control/Rebirth"
NEEDS_EXTRA = "Sparkplug B needs protobuf: install wearcast with the extra sparkplug"
MAX_UNPACKED = 2**24

_COMPRESSED = b"SPBV1.0_COMPRESSED"
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # By data type
_INT32, _BOOLEAN, _DEEPEST = 3, 11, 8
_VALUES = (("int", "uint32"), ("long", "uint64"), ("single", "float"), ("double", "double"))
_SCALARS = (*_VALUES, ("boolean", "bool"), ("text", "bytes"))
# Only the fields that are read, by number. Texts are bytes, so that one bad text costs only its metric.
_FIELDS: dict[str, dict[int, tuple[str, str]]] = {
    "Payload": {
        1: ("timestamp", "uint64"),
        2: ("metrics", "Metric*"),
        3: ("seq", "uint64"),
        4: ("uuid", "bytes"),
        5: ("body", "bytes"),
    },
    "Metric": {
        1: ("name", "bytes"),
        2: ("alias", "uint64"),
        3: ("timestamp", "uint64"),
        4: ("datatype", "uint32"),
        5: ("is_historical", "bool"),
        6: ("is_transient", "bool"),
        7: ("is_null", "bool"),
        9: ("properties", "Properties"),
        **dict(enumerate(_SCALARS, start=10)),
        18: ("template", "Template"),
    },
    "Template": {2: ("metrics", "Metric*"), 5: ("is_definition", "bool")},
    "Properties": {1: ("keys", "bytes*"), 2: ("values", "Property*")},
    "Property": {1: ("datatype", "uint32"), 2: ("is_null", "bool"), **dict(enumerate(_SCALARS, start=3))},
}


class Metric(NamedTuple):
    """A metric with a single value. A template's members are metrics of their own."""

    name: str | None  # For a member, that of the outermost template, as is the alias
    alias: int | None
    member: str  # The path inside the template, such as "/Motor/Speed"; else empty
    datatype: int  # 0 if it is left to the birth
    value: object  # None for a null, and for what is no single value. An integer is still unsigned.
    milliseconds: int | None
    is_transient: bool
    said: tuple[Said, ...]


class Payload(NamedTuple):
    milliseconds: int | None
    seq: int | None
    metrics: list[Metric]


_metric, _payload = maker(Metric), maker(Payload)


def is_installed() -> bool:
    try:
        _payload_class()
    except ValueError:
        return False
    return True


def is_sparkplug(payload: bytes | bytearray) -> bool:
    """Whether a payload begins with one of Sparkplug's fields, as no text does."""
    return payload.startswith((b"\x08", b"\x12", b"\x18", b"\x22\x12" + _COMPRESSED))


def decode(payload: bytes) -> Payload:
    """Raises ValueError."""
    message = outer = _parsed(payload)
    if outer.uuid == _COMPRESSED:
        message = _parsed(_unpacked(outer.body))
    sent = message.timestamp or _field(outer, "timestamp")
    seq = message.seq or _field(message if message.HasField("seq") else outer, "seq")
    metrics: list[Metric] = []
    for metric in message.metrics:
        name, alias = metric.name, metric.alias or _field(metric, "alias")
        own = _read(metric, _text(name) if name else None, alias, "", sent, False, ())
        metrics += _flattened(metric, own, 0) if metric.HasField("template") else (own,)
    return _payload((sent, seq, metrics))


def signed(value: object, datatype: int) -> object:
    """A value as its data type has it. Some encoders extend a short integer's sign to 32 bits, some don't."""
    if type(value) is not int or (bits := _SIGNED_BITS.get(datatype)) is None:
        return value
    half = 1 << (bits - 1)
    return (value + half) % (2 * half) - half


def rebirth_request(milliseconds: int) -> bytes:
    request = _payload_class()(timestamp=milliseconds)
    request.metrics.add(name=REBIRTH.encode(), timestamp=milliseconds, datatype=_BOOLEAN, boolean=True)
    return bytes(request.SerializeToString())


def _read(
    metric: Any,
    name: str | None,
    alias: int | None,
    member: str,
    sent: int | None,
    is_transient: bool,
    said: tuple[Said, ...],
) -> Metric:
    """The last three arguments are those of the payload or the template that holds the metric."""
    # When a value from the past was sent says nothing of when it was measured.
    time = metric.timestamp or (None if metric.is_historical else sent)
    if metric.HasField("properties"):
        said = (*said, *_said(metric.properties))
    is_transient = is_transient or metric.is_transient
    return _metric((name, alias, member, metric.datatype, _value(metric), time, is_transient, said))


def _flattened(metric: Any, own: Metric, depth: int) -> Iterator[Metric]:
    if not metric.HasField("template") or metric.is_null or depth == _DEEPEST:
        yield own
    elif not metric.template.is_definition:
        for member in metric.template.metrics:
            path = f"{own.member}/{_text(member.name)}"
            inner = _read(member, own.name, own.alias, path, own.milliseconds, own.is_transient, own.said)
            yield from _flattened(member, inner, depth + 1)


def _said(properties: Any) -> Iterable[Said]:
    for index, key in enumerate(map(_text, properties.keys)):
        value = None
        if index < len(properties.values):
            given = properties.values[index]
            value = signed(_value(given), given.datatype or _INT32)
        if is_about_quality(key, value):
            yield key, "null" if value is None else value  # A quality that is named and not given is unknown.


def _value(holder: Any) -> object:
    field = None if holder.is_null else holder.WhichOneof("value")
    if field == "single":  # The shortest decimal that is this float32, so 0.41 is not 0.4099999964.
        return float(str(np.float32(holder.single)))
    if field == "text":
        return _text(holder.text)
    return field and getattr(holder, field)


def _field(message: Any, name: str) -> int | None:
    return getattr(message, name) if message.HasField(name) else None


def _text(raw: bytes) -> str:
    return raw.decode(errors="replace")


def _parsed(payload: bytes) -> Any:
    payload_class = _payload_class()
    try:
        return payload_class.FromString(payload)
    except _decode_error():
        raise ValueError("it is damaged Sparkplug B, or another binary format") from None


def _decode_error() -> type[Exception]:
    from google.protobuf.message import DecodeError

    return DecodeError


def _unpacked(body: bytes) -> bytes:
    unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # Tells DEFLATE from GZIP by the header.
    try:
        unpacked = unpacker.decompress(body, MAX_UNPACKED)
    except zlib.error:
        raise ValueError("it is compressed Sparkplug B, but neither DEFLATE nor GZIP") from None
    if not unpacker.eof:
        raise ValueError(f"it is compressed Sparkplug B that is cut short or over {MAX_UNPACKED >> 20} MiB")
    return unpacked


@cache
def _payload_class() -> Any:
    try:
        from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
    except ImportError:
        raise ValueError(NEEDS_EXTRA) from None
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug", syntax="proto2")
    for message_name, fields in _FIELDS.items():
        message = file.message_type.add(name=message_name)
        for number, (name, kind) in fields.items():
            label = kinds.LABEL_REPEATED if kind.endswith("*") else kinds.LABEL_OPTIONAL
            field = message.field.add(name=name, number=number, label=label)
            if kind[0].isupper():
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind.rstrip('*')}"
            else:
                field.type = kinds.Type.Value(f"TYPE_{kind.rstrip('*').upper()}")
            if (name, kind) in _SCALARS:
                field.oneof_index = 0
        if _SCALARS[0] in fields.values():
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
