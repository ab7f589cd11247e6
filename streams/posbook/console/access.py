"""Who may see the console: anyone on this machine, or whoever has the token."""

import hmac
import time
from hashlib import sha256
from ipaddress import ip_address
from urllib.parse import urlsplit

from posbook.errors import PosbookError
from posbook.settings import Settings

PASS_SECONDS = 12 * 3600


def is_loopback(host: str) -> bool:
    """Return whether a host is localhost or a loopback address."""
    try:
        return host.lower() == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def names_loopback(host_header: str) -> bool:
    """Return whether a Host header names this machine.

    A page elsewhere can point its own name at 127.0.0.1, but its requests still carry that name.
    """
    try:
        return "@" not in host_header and is_loopback(urlsplit(f"//{host_header}").hostname or "")
    except ValueError:
        return False


def _digest(text: str) -> bytes:
    """Digests are what is compared, so that the time taken does not even tell the length."""
    return sha256(text.encode(errors="backslashreplace")).digest()


class Token:
    """This checks the console's token, and the passes that browsers get for it.

    A pass is a signed expiry time. Every worker with the same token accepts it.
    """

    def __init__(self, secret: str) -> None:
        self._key = _digest(secret)

    def matches(self, given: str) -> bool:
        """Return whether the text is the token, comparing in constant time."""
        return hmac.compare_digest(_digest(given.strip()), self._key)

    def new_pass(self) -> str:
        """Return a pass that lasts for PASS_SECONDS."""
        return self._signed(str(int(time.time()) + PASS_SECONDS))

    def accepts_pass(self, given: str) -> bool:
        """Return whether a pass was signed with this token and has not expired."""
        expiry = given.partition(".")[0]
        return hmac.compare_digest(_digest(given), _digest(self._signed(expiry))) and int(expiry) > time.time()

    def _signed(self, expiry: str) -> str:
        return f"{expiry}.{hmac.new(self._key, _digest(expiry), sha256).hexdigest()}"


def token_of(settings: Settings) -> Token | None:
    """Return the console's token, or None if it needs none. Raise if it would be open to other machines."""
    if settings.console_token is not None:
        # A secret that was read from a file often ends in a newline.
        if not (secret := settings.console_token.get_secret_value().strip()):
            raise PosbookError("setting console_token: must not be empty")
        return Token(secret)
    if not is_loopback(settings.http_host):
        raise PosbookError(
            f"the console would show the book to anyone who can reach http_host '{settings.http_host}':"
            " set console_token (POSBOOK_CONSOLE_TOKEN), or console = false"
        )
    return None
