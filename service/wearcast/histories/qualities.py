"""The codes, words and flags with which control systems and historians say how far a value can be trusted.

Every function gives None for what it does not know, so that nothing passes as good by default.
docs/reference/qualities.md has the tables and their sources.
"""

import re
from collections.abc import Collection, Iterable
from typing import Literal, get_args

from wearcast.histories.events import Quality

Scheme = Literal["opc_ua", "opc_da", "ignition", "aveva", "wincc"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)

_RANKED: tuple[Quality, ...] = ("good", "uncertain", "bad")
_UA_GOOD_SUB_CODES = range(0x2D, 0x500)  # Those assigned so far lie between 0x2D and 0x409.
_HDA_END = 16 << 16  # OPC HDA puts "extra", "interpolated", "raw" and "calculated" above a DA quality.
_DA_NOT_GOOD = frozenset({8, 12, 20, 24, 28, 32, 64, 68, 80, 84, 88})  # No scheme has these as good.
_PA_GOOD = 0x80
_IGNITION: dict[int, Quality] = {
    **dict.fromkeys((1, 2, 320), "good"),
    **dict.fromkeys(range(256, 262), "uncertain"),
    **dict.fromkeys((*range(512, 529), *range(768, 781)), "bad"),
    # Version 7's, which version 8 still writes to its historian
    **dict.fromkeys((300, 301, 310, 311, 312, 330, 340, 403, 404, 405, 410, 500, 600, 700), "bad"),
    **dict.fromkeys((900, 901, 902, 1000), "bad"),
}
_AVEVA: dict[int, Quality] = {0: "good", 1: "bad", 16: "uncertain", 133: "good"}
_AVEVA_DETAILS: dict[int, Quality] = dict.fromkeys((44, 150, 151, 252), "good")

_NUMBER = r"(?:(-?[0-9]{1,10})(?:[.,]0*)?|(?:0x|16#)([0-9a-f]{1,8}))"
_CODE = re.compile(_NUMBER, re.IGNORECASE)
_TEXT_AND_CODE = re.compile(rf"\({_NUMBER}\)$", re.IGNORECASE)
_WORD = re.compile(r"[A-ZÄÖÜ]+(?![a-zäöüß])|[A-ZÄÖÜ]?[a-zäöüß]+|[^\W_]+")
_PREFIX = re.compile(r"(?:ih|opc|status|quality)*")
_GOOD = re.compile(  # Before Python 3.11.5, a possessive repetition is right only for an atomic group.
    r"(?:good|okay|ok|valid|gut|gültig)(?>"
    r"good|ok|data|value|quality|with|nonspecific|unspecified|local|override|not?limit(?:ed)?|limit(?:ed)?"
    r"|low|high|constant|none|provisional|writepending|initial|overload|backfill|clamped|nodata|moredata"
    r"|entry(?:inserted|replaced)|edited|(?:dependent|dominant)valuechanged|subnormal|(?:non)?cascade"
    r")*+"
)
_UNCERTAIN = ("uncertain", "doubtful", "questionable", "substituted", "suspect", "unsicher")
_BAD = ("bad", "invalid", "schlecht", "ungültig")
_FAULTS = frozenset({"error", "fail", "failed", "failure", "fault", "stale", "timeout"})
_STATES = frozenset(  # PI's system digital states, and Ignition's and OPC DA's names that lack "bad"
    """shutdown ptcreated nodata intfshut scanoff arcoffline overrange underrange outofserv outofservice
    notconnect notconnected configure noresult nosample unitdown inpoutrange accessdenied notfound disabled
    initializing demoexpired gwcommoff notgood notok nok notvalid""".split()  # noqa: SIM905
)

_KEY = (
    r"(?:opc(?:ua|da)?|data|tag|value|item|point|sample|source)?"
    r"(?:quality|qualität|qualitaet|qual|validity|statuscode|dataintegrity|güte|qualit[éeàa]|qualidade|calidad"
    r"|kvalitet|kvalita|kwaliteit|jakość|laatu|kalite|качество|品質|质量|품질)"
    r"(?:code|detail|flags?|status|string|text|name|id|value)?|opc(?:ua|da)?status|q|qc|istat"
)
_QUALITY_KEY = re.compile(_KEY)
_FLAGS: dict[str, tuple[Quality, Quality]] = {  # What false and true mean
    **dict.fromkeys(("good", "valid", "qualitygood", "goodquality", "qualityok"), ("bad", "good")),
    **dict.fromkeys(("bad", "invalid", "stale", "badquality"), ("good", "bad")),
    **dict.fromkeys(("questionable", "substituted", "uncertain"), ("good", "uncertain")),
}


def worst(qualities: Iterable[Quality]) -> Quality:
    """The worst of some qualities; good if there are none."""
    return max(qualities, key=_RANKED.index, default="good")


def code_in(text: str) -> int | None:
    """The code that a text spells, as in `192`, `192.0`, `0xC0` or `OK (0x0)`.

    A text such as `Bad (0)` has none: its word says more than its number, so it is for `quality_of_word`.
    """
    text = text.strip()
    if found := _CODE.fullmatch(text):
        return _number(found)
    if found := _TEXT_AND_CODE.search(text[-20:]):
        code, said = _number(found), _quality_of_words(text.removesuffix(found[0]))
        return code if said in (None, "good") or not 0 <= code < 2**30 else None
    return None


def whole_code(number: float) -> int | None:
    """The code that a number is, if it is whole and fits 32 bits, signed or not."""
    return int(number) if -(2**31) <= number < 2**32 and number == int(number) else None


def quality_of_code(code: int, scheme: Scheme) -> Quality | None:
    """What a code means in a scheme, or None if the scheme has no such code."""
    match scheme:
        case "opc_ua":
            return _severity(code) or ("good" if _is_good_in_ua(code) else None)
        case "opc_da":
            return _in_da(code)
        case "ignition":
            return _severity(code) or _IGNITION.get(code) or (_in_da(code) if code < 256 else None)
        case "aveva":
            return _AVEVA.get(code) or _in_aveva_details(code)
        case "wincc":  # As in PROFIBUS PA, with flags in the high byte
            return ("bad", "uncertain", "good", "good")[code >> 6 & 3] if 0 <= code < 2**16 else None


def settled(codes: Collection[int], scheme: Scheme | None = None) -> dict[int, Quality | None]:
    """The quality of each of one source's distinct codes, as far as the codes together tell."""
    distinct = set(codes)
    if scheme == "aveva" and not distinct <= _AVEVA.keys():  # OPCQuality or QualityDetail, where 0 is bad
        return {code: _in_aveva_details(code) for code in distinct}
    if scheme == "wincc" and 1 in distinct and distinct <= {0, 1}:  # The Validity of a panel's log
        return {code: "good" if code else "bad" for code in distinct}
    if scheme is not None:
        return {code: quality_of_code(code, scheme) for code in distinct}
    if distinct in ({0, -1}, {0, _PA_GOOD}):  # These may be a flag, in either direction.
        return dict.fromkeys(distinct)
    if all(quality_of_code(code, "opc_ua") for code in distinct):
        return settled(distinct, "opc_ua")
    if _PA_GOOD in distinct or any(_in_da(code) == "good" for code in distinct):
        qualities = {code: _beside_good_da(code) for code in distinct}
        if 0 in distinct and any(code > _HDA_END or code < 0 for code in distinct):
            qualities[0] = None  # Codes of both families, so 0 may be of either.
        return qualities
    small = {code for code in distinct if code and not _severity(code)}
    are_known = all(code in _DA_NOT_GOOD or (code > 255 and code in _IGNITION) for code in small)
    return {
        code: _severity(code) or (quality_of_code(code, "ignition") if code and are_known else None)
        for code in distinct
    }


def quality_of_word(word: str) -> Quality | None:
    """What a word or a symbolic name means, such as `Good_LocalOverride` or `I/O Timeout`."""
    word = word.strip()
    if not (found := _TEXT_AND_CODE.search(word[-20:])):
        return _quality_of_words(word)
    said, code = _quality_of_words(word.removesuffix(found[0])), _number(found)
    if said != "good":
        return said and worst([said, _severity(code) or said])
    return settled([code])[code]


def quality_of_flag(header: str, is_set: bool) -> Quality | None:
    """What a flag means whose name gives its direction, such as PI's `Good` or `Questionable`."""
    meanings = _FLAGS.get(_squashed(header).removeprefix("is"))
    return meanings[is_set] if meanings else None


def names_quality(header: str) -> bool:
    """Whether a key or header is a name for quality. See also `subject_of` and `quality_of_flag`."""
    return _QUALITY_KEY.fullmatch(_squashed(header)) is not None


def subject_of(header: str) -> str | None:
    """The `X` of a header such as `X_quality`, `X.StatusCode` or `XQuality`.

    Such a header is a quality only beside an `X`: `air_quality` is a measurement.
    """
    starts = (word.start() for word in _WORD.finditer(header[:200]))
    start = next((start for start in starts if names_quality(header[start:])), 0)
    return header[:start].rstrip(" _.-/:([") or None


def _number(found: re.Match[str]) -> int:
    return int(found[1]) if found[1] else int(found[2], 16)


def _squashed(text: str) -> str:
    return "".join(filter(str.isalnum, text.lower()))


def _severity(code: int) -> Quality | None:
    """What the top two of 32 bits say in OPC UA and Ignition 8, unless it is good. The code may be signed."""
    if not -(2**31) <= code < 2**32:
        return None
    return "bad" if code >> 31 & 1 else "uncertain" if code >> 30 & 1 else None


def _is_good_in_ua(code: int) -> bool:
    """Whether a code has a good sub-code and no reserved bit. Info bits need the info type DataValue."""
    allowed = 0xC79F if code & 0x0400 else 0xC000
    return (code >> 16 == 0 or code >> 16 in _UA_GOOD_SUB_CODES) and not code & 0xFFFF & ~allowed


def _in_da(code: int) -> Quality | None:
    """The low byte is quality (2 bits), sub-status (4) and limit (2). The high byte is the vendor's."""
    if not 0 <= code < _HDA_END:
        return None
    low = code & 0xFF
    return "bad" if low < 64 else "uncertain" if low < 128 else "good" if 192 <= low < 224 else None


def _in_aveva_details(code: int) -> Quality | None:
    return _AVEVA_DETAILS.get(code) or (_in_da(code) if code < 256 else None)


def _beside_good_da(code: int) -> Quality | None:
    """A code of a source that also sends 192 or 128: OPC DA, or Ignition or WinCC, which extend it."""
    if _PA_GOOD <= code < 192:
        return "good"
    if code > 255 and code in _IGNITION:
        return _IGNITION[code]
    return _in_da(code) or quality_of_code(code, "opc_ua")


def _quality_of_words(text: str) -> Quality | None:
    words, whole = [word.lower() for word in _WORD.findall(text[:200])], _squashed(text)
    prefix = _PREFIX.match(whole)
    whole = whole[prefix.end() if prefix else 0 :]
    if whole.startswith(("bad", "error")) or whole in _STATES or any(word in _BAD for word in words):
        return "bad"
    if whole.startswith(_UNCERTAIN):  # Its reason may name a fault, as in UncertainConfigurationError.
        return "uncertain"
    if _FAULTS.intersection(words) and not {"no", "non", "not", "without"}.intersection(words):
        return "bad"
    if any(word in _UNCERTAIN for word in words):
        return "uncertain"
    return "good" if _GOOD.fullmatch(whole) and not re.search(r"[?!~¬≠<>]", text) else None
