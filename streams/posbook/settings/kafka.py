"""The `[kafka]` table: librdkafka's settings, by its own names. No error here repeats a value."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

# posbook's promises rest on its own values for these.
_RESERVED = {
    "acks",
    "allow.auto.create.topics",
    "auto.commit.enable",
    "auto.offset.reset",
    "bootstrap.servers",
    "delivery.report.only.error",
    "enable.auto.commit",
    "enable.auto.offset.store",
    "enable.gapless.guarantee",
    "enable.idempotence",
    "enable.partition.eof",
    "group.id",
    "isolation.level",
    "message.max.bytes",
    "metadata.broker.list",
    "partitioner",
    "queue.buffering.max.kbytes",
    "queue.buffering.max.messages",
    "request.required.acks",
    "transactional.id",
}
# Faust's client must log in as librdkafka does, so only what both can do is taken.
_SECURITY = {
    "security.protocol": ("PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"),
    "sasl.mechanism": ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"),
    "sasl.username": None,
    "sasl.password": None,
    "sasl.password.file": None,
    "ssl.ca.location": None,
    "ssl.certificate.location": None,
    "ssl.key.location": None,
    "ssl.key.password": None,
}


def _flattened(table: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, str]]:
    """TOML makes a nested table of a dotted key that has no quotes."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{start}{key}.")
        elif isinstance(value, str | int | float | Decimal):
            yield start + key, str(value).lower() if isinstance(value, bool) else str(value)
        else:
            raise ValueError(f"{start}{key} must be text, a number, true or false")


def checked(table: Any) -> dict[str, str]:
    """Return the `[kafka]` table as librdkafka takes it, or raise ValueError for a setting that is not allowed."""
    if not isinstance(table, Mapping):
        raise ValueError("must be a table")
    config = {"sasl.mechanism" if key == "sasl.mechanisms" else key: value for key, value in _flattened(table)}
    for key, value in config.items():
        if key.removeprefix("topic.") in _RESERVED or key.startswith(("test.mock.", "default.topic.config")):
            raise ValueError(f"{key} cannot be set: posbook's promises depend on it")
        if key.endswith("_cb") or key in ("logger", "on_commit", "on_delivery"):
            raise ValueError(f"{key} cannot be set: it takes a Python object")
        if key not in _SECURITY and key.startswith(("security.", "sasl.", "ssl.", "enable.ssl.", "enable.sasl.")):
            raise ValueError(f"{key} would reach only one of the two Kafka clients; these work: {', '.join(_SECURITY)}")
        if choices := _SECURITY.get(key):
            config[key] = value.upper()
            if config[key] not in choices:
                raise ValueError(f"{key} must be one of {', '.join(choices)}")
    _check_security(config)
    return config


def _check_security(config: dict[str, str]) -> None:
    protocol = config.get("security.protocol", "PLAINTEXT")
    for family in ("sasl", "ssl"):
        if family.upper() not in protocol and any(key.startswith(f"{family}.") for key in config):
            raise ValueError(f"{family}.* has no effect with security.protocol = {protocol}")
    for key in ("ssl.ca.location", "ssl.certificate.location", "ssl.key.location", "sasl.password.file"):
        if key in config and not Path(config[key]).exists():
            raise ValueError(f"{key} names a file that is not there")
    if "sasl.password.file" in config:
        if "sasl.password" in config:
            raise ValueError("give sasl.password or sasl.password.file, not both")
        try:
            config["sasl.password"] = Path(config.pop("sasl.password.file")).read_text(encoding="utf-8").rstrip("\r\n")
        except (OSError, UnicodeError):
            raise ValueError("sasl.password.file cannot be read") from None
    if "SASL" in protocol and not all(map(config.get, ("sasl.mechanism", "sasl.username", "sasl.password"))):
        raise ValueError("SASL needs sasl.mechanism, sasl.username, and sasl.password or sasl.password.file")
    if ("ssl.certificate.location" in config) != ("ssl.key.location" in config):
        raise ValueError("mutual TLS needs both ssl.certificate.location and ssl.key.location")
