"""Settings of notifications and of the MQTT bridge. No message about a bad one quotes a secret."""

import base64
import json
import re
from pathlib import Path
from typing import Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from wearcast.feeds.mqtt.sparkplug.topics import scope_of
from wearcast.feeds.mqtt.topics import Topic, has_prefix, without_share
from wearcast.feeds.renames import renames_in
from wearcast.histories.qualities import Scheme
from wearcast.settings import Environment
from wearcast.store.changes import DEFAULT_TOPICS, TOPICS
from wearcast.store.changes import Topic as MessageTopic

_WEB_PORTS = {"http": 80, "https": 443}
_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_COMMAS = r"\s*[,\n]\s*"
_KEY_BYTES = range(24, 65)  # As Standard Webhooks has it
_SECRET_FORM = "whsec_ and 24 to 64 random bytes in base64, as from: echo whsec_$(openssl rand -base64 32)"
_HEADER = re.compile(r"([A-Za-z0-9!#$%&'*+.^_`|~-]+): *([!-~](?:[ -~]{0,8000}[!-~])?) *")
# Those that wearcast sets, or that tell how a request is to be read or passed on
_OWN_HEADERS = re.compile(
    r"(webhook|content)-.*|host|user-agent|transfer-encoding|connection|keep-alive|upgrade|expect|te|trailer"
)


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Receiver(NamedTuple):
    name: str  # For logs: without the URL's path, which may hold a token
    url: SecretStr
    secret: SecretStr
    topics: tuple[MessageTopic, ...] = DEFAULT_TOPICS
    header: tuple[str, SecretStr] | None = None  # Its own, by name and value


class NotificationSettings(Environment):
    changes_settle_seconds: float = Field(15, ge=0, le=3600)
    changes_keep_days: float = Field(30, ge=1, le=36_500)
    webhook_urls: SecretStr = SecretStr("")
    webhook_secret: SecretStr = SecretStr("")
    webhook_allowed_hosts: str = ""
    webhook_topics: str = ""
    webhook_headers: SecretStr = SecretStr("")

    @model_validator(mode="after")
    def _receivers_are_sound(self) -> Self:
        self.receivers()
        return self

    def receivers(self) -> list[Receiver]:
        urls = _items(re.sub(r",(?=\s|https?://|$)", " ", self.webhook_urls.get_secret_value()), r"\s+")
        secrets = _items(self.webhook_secret.get_secret_value())
        if not urls:
            return []
        if len(set(urls)) < len(urls):
            raise ValueError("WEARCAST_WEBHOOK_URLS: Holds the same URL twice")
        if len(secrets) not in (1, len(urls)) or not all(map(_is_signing_secret, secrets)):
            raise ValueError(f"WEARCAST_WEBHOOK_SECRET: Give one, or one for each URL: {_SECRET_FORM}")
        secrets *= len(urls) // len(secrets)
        each = zip(urls, secrets, self._topics(len(urls)), self._headers(len(urls)), strict=True)
        return [
            Receiver(
                f"webhook {number} ({self._allowed(url, number)})",
                SecretStr(url),
                SecretStr(secret),
                topics,
                header,
            )
            for number, (url, secret, topics, header) in enumerate(each, start=1)
        ]

    def _topics(self, count: int) -> list[tuple[MessageTopic, ...]]:
        """Each receiver's topics. No entry stands for all, or a later receiver would get them unasked."""
        entries = [entry.split("+") for entry in _items(self.webhook_topics)]
        if not entries:
            return [DEFAULT_TOPICS] * count
        if len(entries) != count or not all(set(entry) <= set(TOPICS) for entry in entries):
            raise ValueError(
                "WEARCAST_WEBHOOK_TOPICS: Give asset, order or asset+order for each URL, in their order"
            )
        return [tuple(topic for topic in TOPICS if topic in entry) for entry in entries]

    def _headers(self, count: int) -> list[tuple[str, SecretStr] | None]:
        """Each receiver's own header. No entry stands for all, or one's token would go to another."""
        text = self.webhook_headers.get_secret_value().strip()
        if not text:
            return [None] * count
        try:
            entries = json.loads(text) if text.startswith("[") else [text]
        except ValueError:
            entries = []
        if len(entries) != count:
            raise ValueError(
                "WEARCAST_WEBHOOK_HEADERS: Give NAME: VALUE for a single URL. For several, give a JSON list "
                'with a header or null for each, in their order: ["NAME: VALUE", null]'
            )
        return [None if entry is None else _header(entry, n) for n, entry in enumerate(entries, start=1)]

    def _allowed(self, url: str, number: int) -> Address:
        address = _address(url, _WEB_PORTS)
        if address is None:
            raise ValueError(
                f"WEARCAST_WEBHOOK_URLS: URL {number} must look like https://HOST/PATH, without a user"
            )
        allowed = {host.lower() for host in _items(self.webhook_allowed_hosts)}
        if not allowed & {address.host, f"[{address.host}]", str(address)}:
            raise ValueError(f"WEARCAST_WEBHOOK_URLS: {address} is not in WEARCAST_WEBHOOK_ALLOWED_HOSTS")
        return address


class MqttSettings(Environment):
    mqtt_url: str = Field("", repr=False, validate_default=True)
    mqtt_version: Literal["5", "3.1.1"] = "5"
    mqtt_client_id: str = Field("wearcast", max_length=200)
    mqtt_username: str | None = None
    mqtt_password: SecretStr | None = None
    mqtt_ca_file: Path | None = None
    mqtt_cert_file: Path | None = None
    mqtt_key_file: Path | None = None
    mqtt_topic: str = "wearcast/{asset}/{channel}"
    mqtt_recommendation_topic: str = "wearcast/{asset}/recommendation"
    mqtt_status_topic: str = Field("wearcast/bridge", pattern=r"^[^+#\x00]+$", max_length=1000)
    mqtt_quality_codes: Scheme | None = None
    mqtt_ignore: str = ""
    mqtt_rename: str = ""
    mqtt_rebirth: bool = True
    mqtt_retain: bool = True
    mqtt_keep_alive_seconds: int = Field(30, ge=1, le=65_535)

    @property
    def ignored(self) -> frozenset[str]:
        return frozenset(_items(self.mqtt_ignore.strip(), _COMMAS))

    @property
    def renames(self) -> dict[str, str]:
        return renames_in(_items(self.mqtt_rename.strip(), _COMMAS))

    @property
    def sample_topic(self) -> str:
        """The template of the topics on which samples arrive."""
        return without_share(self.mqtt_topic)

    @property
    def subscription(self) -> str:
        template = self.sample_topic
        share = self.mqtt_topic.removesuffix(template)
        return share + (scope_of(template) or Topic(template, needs_asset=False)).filter

    @property
    def broker(self) -> Address:
        address = _address(self.mqtt_url, _MQTT_PORTS)
        assert address is not None
        return address

    @field_validator("mqtt_url")
    @classmethod
    def _names_a_broker(cls, url: str) -> str:
        if _address(url, _MQTT_PORTS) is None or urlsplit(url).path not in ("", "/"):
            raise ValueError(
                "Name the broker as mqtt://HOST[:PORT], or mqtts:// for TLS; "
                "the user and password have settings of their own"
            )
        return url

    @field_validator("mqtt_topic")
    @classmethod
    def _is_a_filter(cls, template: str) -> str:
        topic = without_share(template)
        if scope_of(topic) is None:
            Topic(topic, needs_asset=False)
        elif topic != template:
            raise ValueError("Sparkplug B can't be shared, as one bridge must hear all of a node's messages")
        return template

    @field_validator("mqtt_recommendation_topic", "mqtt_status_topic")
    @classmethod
    def _can_be_published(cls, topic: str) -> str:
        if has_prefix(topic):
            raise ValueError("Begins with a prefix that only a subscription may have")
        return topic

    @field_validator("mqtt_rename")
    @classmethod
    def _are_pairs(cls, pairs: str) -> str:
        renames_in(_items(pairs.strip(), _COMMAS))
        return pairs

    @field_validator("mqtt_recommendation_topic")
    @classmethod
    def _is_a_name(cls, template: str) -> str:
        if Topic(template).filter.count("+") > 1:
            raise ValueError("Must have no wildcard but {asset}")
        return template

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.mqtt_password and not self.mqtt_username:
            raise ValueError("WEARCAST_MQTT_PASSWORD: Needs WEARCAST_MQTT_USERNAME")
        if self.mqtt_key_file and not self.mqtt_cert_file:
            raise ValueError("WEARCAST_MQTT_KEY_FILE: Needs WEARCAST_MQTT_CERT_FILE")
        if (self.mqtt_ca_file or self.mqtt_cert_file) and self.broker.scheme != "mqtts":
            raise ValueError("WEARCAST_MQTT_URL: Certificates are given, so it must begin with mqtts://")
        if self.sample_topic == self.mqtt_recommendation_topic:
            raise ValueError("WEARCAST_MQTT_RECOMMENDATION_TOPIC: Must differ from WEARCAST_MQTT_TOPIC")
        return self


def _items(text: str, separator: str = r"[\s,]+") -> list[str]:
    return [item for item in re.split(separator, text) if item]


def _address(url: str, ports: dict[str, int]) -> Address | None:
    """A URL's address, or None unless the URL is so plain that no two parsers can differ on its host."""
    if not url.isprintable() or not re.match(r"\w+://([\w.-]+|\[[\w:.]+\])(:\d+)?([/?]|$)", url, re.ASCII):
        return None
    try:
        parts = urlsplit(url)
        port = ports[parts.scheme] if parts.port is None else parts.port
        host = (parts.hostname or "").encode("idna").decode()
    except (ValueError, KeyError):
        return None
    return Address(parts.scheme, host, port) if parts.scheme in ports and port else None


def _header(entry: object, number: int) -> tuple[str, SecretStr]:
    setting = f"WEARCAST_WEBHOOK_HEADERS: Header {number}"
    if not isinstance(entry, str) or (found := _HEADER.fullmatch(entry)) is None:
        raise ValueError(
            f"{setting} must be NAME: VALUE, on one line of up to 8,000 printable ASCII characters"
        )
    if _OWN_HEADERS.fullmatch(found[1].lower().replace("_", "-")):  # Some servers read the two alike.
        raise ValueError(f"{setting} has a name that is reserved for the signature or for HTTP itself")
    return found[1], SecretStr(found[2])


def _is_signing_secret(text: str) -> bool:
    encoded = text.removeprefix("whsec_").rstrip("=")
    try:
        return len(base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)) in _KEY_BYTES
    except ValueError:
        return False
