"""Why a broker won't have the bridge, and the setting that would help."""

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from wearcast.feeds.settings import MqttSettings

UNANSWERED = (
    "The broker closed it without an answer, which it may do if the port needs mqtts://, if it lacks this "
    "WEARCAST_MQTT_VERSION, or if it keeps no retained messages (see WEARCAST_MQTT_RETAIN)"
)
_NO_RETAIN = "allow retained messages there, or do without them by WEARCAST_MQTT_RETAIN=false"
_LOGIN = "see WEARCAST_MQTT_USERNAME and WEARCAST_MQTT_PASSWORD"
_REMEDIES = {
    "Bad user name or password": _LOGIN,
    "Not authorized": f"{_LOGIN}, and the broker's access list",
    "Unsupported protocol version": "see WEARCAST_MQTT_VERSION",
    "Malformed packet": "see WEARCAST_MQTT_VERSION",
    "Protocol error": "see WEARCAST_MQTT_VERSION",
    # In 3.1.1, Mosquitto gives this reason for a keep-alive above its limit too.
    "Client identifier not valid": "see WEARCAST_MQTT_CLIENT_ID and WEARCAST_MQTT_KEEP_ALIVE_SECONDS",
    "Topic name invalid": "see WEARCAST_MQTT_STATUS_TOPIC",
    "Retain not supported": _NO_RETAIN,
    "QoS not supported": "allow QoS 1 there, without which samples could be lost",
    "Use another server": "see WEARCAST_MQTT_URL",
    "Server moved": "see WEARCAST_MQTT_URL",
}
_TRANSIENT = ("Server unavailable", "Server busy", "Quota exceeded", "Connection rate exceeded")


def of_connection(reason: ReasonCode, properties: Properties | None, settings: MqttSettings) -> str | None:
    """What in the broker's answer rules out working with it. None if nothing does, or it may pass."""
    if reason.is_failure and str(reason) not in _TRANSIENT:
        return f"refuses the connection: {reason}; {_REMEDIES.get(str(reason), 'see its log')}"
    if settings.mqtt_retain and not getattr(properties, "RetainAvailable", True):
        return f"keeps no retained messages; {_NO_RETAIN}"
    return None
