"""Who may send an action: the holder of the token, and never a page of another site."""

import hmac
from collections.abc import Mapping
from http import HTTPStatus
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Literal
from urllib.parse import urlsplit

from ehystream_connectors.config.settings import Settings, SettingsError

Mode = Literal["off", "token", "open"]

_DEFAULT_PORTS = {"http": 80, "https": 443}


class Denied(Exception):
    """A request is answered with this status, and the text as its reason."""

    def __init__(self, status: HTTPStatus, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Access:
    """Checks the headers of an action.

    Attributes:
        mode: Whether actions are off, need the token, or are open to this machine's users.
    """

    def __init__(self, settings: Settings, token: str | None, *, open_on_loopback: bool) -> None:
        self._token = token or ""
        self._public = _origin(settings.page_url)
        if settings.page_url and not self._public:
            raise SettingsError("page_url must be an address such as https://ehystream.example/")
        listening_on = settings.http.rpartition(":")[0].strip("[]") or "localhost"
        is_open = open_on_loopback and _is_loopback(listening_on)
        self.mode: Mode = "token" if token else "open" if is_open else "off"

    def check(self, headers: Mapping[str, str]) -> None:
        """Raise Denied unless these headers, named in lower case, allow an action."""
        if self.mode == "off":
            raise Denied(HTTPStatus.FORBIDDEN, "actions are off: no action token is configured")
        host = headers.get("host", "")
        if not self._is_own_host(host):
            raise Denied(
                HTTPStatus.FORBIDDEN, "actions are not taken under this host name; set page_url"
            )
        is_other_site = headers.get("sec-fetch-site", "none") not in ("same-origin", "none")
        if is_other_site or not self._is_own_origin(headers.get("origin"), host):
            raise Denied(HTTPStatus.FORBIDDEN, "the request comes from a page of another site")
        # Another site's page cannot send this type without a preflight, which is never granted.
        if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            raise Denied(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "send the action as application/json")
        if self.mode == "token" and not self._is_token(headers.get("authorization", "")):
            raise Denied(HTTPStatus.UNAUTHORIZED, "the token is missing or wrong")

    def _is_own_host(self, host: str) -> bool:
        """Whoever owns any other name could point it at this address (DNS rebinding)."""
        origin = _origin(f"http://{host}")
        if origin is None:
            return False
        name = origin[1]
        is_public = self._public is not None and name == self._public[1]
        return is_public or _is_loopback(name) or _address(name) is not None

    def _is_own_origin(self, header: str | None, host: str) -> bool:
        if header is None:
            return True
        origin = _origin(header)
        return origin is not None and origin in (self._public, _origin(f"{origin[0]}://{host}"))

    def _is_token(self, authorization: str) -> bool:
        scheme, _, given = authorization.partition(" ")
        matches = hmac.compare_digest(given.strip().encode(), self._token.encode())
        return matches and scheme.lower() == "bearer"


def _origin(url: str) -> tuple[str, str, int] | None:
    """The scheme, host and port of an HTTP address, or None for anything else."""
    try:
        parts = urlsplit(url)
        if parts.scheme in _DEFAULT_PORTS and parts.hostname:
            return parts.scheme, parts.hostname, parts.port or _DEFAULT_PORTS[parts.scheme]
    except ValueError:
        pass
    return None


def _address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def _is_loopback(host: str) -> bool:
    address = _address(host)
    return host == "localhost" if address is None else address.is_loopback
