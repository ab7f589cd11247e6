"""The `[kafka]` security settings, as Faust's client takes them."""

import ssl
from collections.abc import Mapping
from pathlib import Path

from faust.auth import Credentials, SASLCredentials, SSLCredentials

from posbook.errors import PosbookError


def credentials_of(config: Mapping[str, str]) -> Credentials | None:
    """Return Faust's credentials for these librdkafka settings, or None for PLAINTEXT."""
    protocol = config.get("security.protocol", "PLAINTEXT")
    context = _context(config) if protocol.endswith("SSL") else None
    if protocol.startswith("SASL"):
        login = {"username": config["sasl.username"], "password": config["sasl.password"]}
        return SASLCredentials(**login, ssl_context=context, mechanism=config["sasl.mechanism"])
    return None if context is None else SSLCredentials(context)


def _context(config: Mapping[str, str]) -> ssl.SSLContext:
    authority = config.get("ssl.ca.location")
    is_folder = authority is not None and Path(authority).is_dir()
    try:
        context = ssl.create_default_context(
            cafile=None if is_folder else authority, capath=authority if is_folder else None
        )
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # Python 3.13 would refuse certificates that librdkafka takes
        if "ssl.key.location" in config:
            context.load_cert_chain(
                config["ssl.certificate.location"], config["ssl.key.location"], config.get("ssl.key.password", "")
            )
    except OSError as error:
        raise PosbookError(f"the [kafka] certificates cannot be used: {error}") from None
    return context
