"""Topics with an asset and a channel in them."""

import re
from urllib.parse import quote, unquote

ASSET, CHANNEL = "{asset}", "{channel}"
_LEVELS = {ASSET: "(?P<asset>[^/]*)", CHANNEL: "(?P<channel>[^/]*)", "+": "[^/]*"}
_SPECIAL = re.compile(r"[/+#%]|^\$")  # In a topic these have meanings, so a name has them percent-encoded.
# A subscription that begins so gets messages whose topics do not. All but the first are EMQX's own.
_PREFIXES = ("$share", "$queue", "$exclusive")


def without_share(template: str) -> str:
    """The topic of a subscription, without any `$share/GROUP/`. Raises ValueError for another prefix."""
    shared = re.match(r"\$share/[^/+#{}\x00]+/(?=.)", template)
    topic = template[shared.end() :] if shared else template
    if has_prefix(topic):
        raise ValueError("The only prefix that it may have is $share/GROUP/, before the topic")
    return topic


def has_prefix(topic: str) -> bool:
    return topic.partition("/")[0] in _PREFIXES


class Topic:
    """A topic template such as `plant/+/{asset}/{channel}`. Raises ValueError if it is not valid."""

    def __init__(self, template: str, *, needs_asset: bool = True) -> None:
        self._levels = template.split("/")
        self.filter = "/".join("+" if level in (ASSET, CHANNEL) else level for level in self._levels)
        fixed = [level for level in self._levels if level not in (ASSET, CHANNEL, "+")]
        assets, channels = self._levels.count(ASSET), self._levels.count(CHANNEL)
        if assets > 1 or channels > assets or (needs_asset and not assets):
            raise ValueError("Must have {asset} as one of its levels, as in wearcast/{asset}/{channel}")
        if any(re.search(r"[{}+#]", level) for level in fixed) or not template.isprintable() or not template:
            raise ValueError("Each level must be {asset}, {channel}, + or plain text")
        self._pattern = re.compile("/".join(_LEVELS.get(level) or re.escape(level) for level in self._levels))

    def read(self, name: str) -> tuple[str | None, str | None] | None:
        """The asset and channel in a topic's name; None if it is of another form."""
        if (found := self._pattern.fullmatch(name)) is None:
            return None
        named = found.groupdict()
        if "%" in name:
            named = {part: unquote(level) for part, level in named.items()}
        return named.get("asset"), named.get("channel")

    def of(self, asset_id: str) -> str:
        level = _SPECIAL.sub(lambda special: quote(special[0], safe=""), asset_id)
        return "/".join(level if wanted == ASSET else wanted for wanted in self._levels)
