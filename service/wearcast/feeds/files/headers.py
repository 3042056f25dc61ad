"""Common names of columns and kinds of work, in the form that `names.key` gives, the best match first."""

from wearcast.feeds.files.names import words
from wearcast.histories.events import EventType


def _keys(text: str) -> tuple[str, ...]:
    return tuple(text.split())


TIME = _keys(
    "timestamp datetime time date ts t zeitstempel datumzeit datumuhrzeit zeitpunkt zeit datum uhrzeit "
    "tidspunkt tid dato horodatage dateheure heure fechahora fecha hora tijd epoch unixtime"
)
ZONE = _keys("tz zone timezone offset utcoffset")
HOUR = _keys("time hour zeit uhrzeit stunde heure hora")
ROLES = {
    "asset": _keys(
        "asset assetid assetname assetnum assetno assetnumber assettag equipment equipmentid equipmentno "
        "equipmentnumber equipmentname turbine turbineid turbinename machine machineid unitid anlage "
        "functionallocation wtg device deviceid"
    ),
    "channel": _keys(
        "channel channelname channelid tag tagname tagid signal signalname signalid sensor sensorname "
        "sensorid field variable parameter metric point pointname nodeid kanal"
    ),
    "value": _keys("value reading measuredvalue val wert messwert valeur valor"),
    "quality": _keys("quality opcquality qualitycode qualität"),
    "type": _keys(
        "type eventtype event worktype workordertype wotype ordertype maintenancetype activitytype activity "
        "jobtype typeofwork work action kind typ"
    ),
    "method": _keys("method inspectionmethod repairmethod methode"),
    "component": _keys("component"),
    "outcome": _keys("outcome inspectionoutcome inspectionresult finding findings befund"),
    "size": _keys("size measuredsize cracksize cracklength crackdepth defectsize"),
    "note": _keys("note notes comment comments remark remarks description bemerkung"),
    "cost": _keys("cost costs totalcost actualcost kosten"),
    "status": _keys("status workorderstatus wostatus orderstatus"),
    "voided": _keys("voidedat"),
}
_NUMBERED = _keys("id no nr num number ref reference")
# These have a role only in a table that holds work. A defect's number comes before its order's.
RECORD_ROLES = {
    "reference": (
        "reference",
        *(thing + end for thing in _keys("defect damage finding anomaly") for end in _NUMBERED),
        *(thing + end for thing in _keys("workorder wo order notification") for end in (*_NUMBERED, "")),
        *(thing + end for thing in _keys("job ticket report inspection") for end in _NUMBERED),
        *_keys(
            "ref refno referenceid referenceno referencenumber referenz aufnr auftrag auftragsnr "
            "auftragsnummer meldungsnummer"
        ),
    ),
    "links": _keys(
        "links link urls url hyperlink reportlink reporturl photolink photourl imagelink imageurl"
    ),
}
# These name a channel only beside a column called Value.
LOOSE_CHANNEL = _keys("name id item key type kind quantity measurement series")
# These name an outcome only where the file is a log of work for other reasons.
LOOSE_OUTCOME = _keys("result grade condition severity rating state ergebnis")

TYPES = {
    name: kind
    for kind, names in {
        EventType.SAMPLE: "sample reading",
        EventType.INSPECTION: "inspection inspect inspected insp visualinspection inspektion",
        EventType.FAILURE: "failure failed breakdown ausfall",
        EventType.REPAIR: "repair repaired replacement replace replaced correctiverepair preventiverepair "
        "reparatur instandsetzung",
    }.items()
    for name in names.split()
}
TOTALS = _keys("total totals grandtotal sum summe gesamt average mean min max minimum maximum")
NOT_DONE = _keys(
    "open new planned scheduled pending requested draft approved released assigned inprogress onhold "
    "deferred cancelled canceled rejected void voided deleted wappr appr wsch wmatl inprg can crtd rel"
)

_TIME_ENDINGS = ("time", "date", "stamp", "zeit", "datum")
_DURATIONS = frozenset(_keys("duration downtime runtime uptime down run elapsed spent dauer"))
ZONE_WORDS = {"utc", "gmt", "local", "s", "ms", "us", "ns", "unix"}


def is_plain_time(header: str) -> bool:
    """Whether a header means just "time", as `Timestamp` and `time_utc` do and `Start time` does not."""
    parts = [word for word in words(header) if word not in ZONE_WORDS and not word.isdigit()]
    return "".join(parts) in TIME


def mentions_time(header: str) -> bool:
    parts = words(header)
    return not is_duration(header) and (
        is_plain_time(header) or any(w.endswith(_TIME_ENDINGS) for w in parts)
    )


def is_duration(header: str) -> bool:
    return not _DURATIONS.isdisjoint(words(header))
