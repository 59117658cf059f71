"""Keeps other sites' pages from driving the server through a browser that can reach it."""

import socket
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from wearline_server.access.rules import SESSION_COOKIE
from wearline_server.settings import Settings


def is_loopback(host: str) -> bool:
    address = _as_address(host)
    return address.is_loopback if address else host.lower() == "localhost"


def own_names(settings: Settings) -> set[str]:
    given = [settings.host, settings.public_url, *settings.allowed_hosts.split(",")]
    if not is_loopback(settings.host):
        given += [socket.gethostname(), f"{socket.gethostname()}.local"]
    return {"localhost", *map(host_name, given)} - {""}


def host_name(text: str) -> str:
    """Of a URL, or of a host with or without a port; empty if it is neither."""
    try:
        name = urlsplit(text.strip() if "://" in text else f"//{text.strip()}").hostname
    except ValueError:
        return ""
    return (name or "").removesuffix(".")


def check_host(request: Request, names: set[str]) -> None:
    """Against DNS rebinding, in which a foreign name points here. An address cannot be rebound."""
    host = request.headers.get("host", "")
    name = "" if any(mark in host for mark in "/\\@?#") else host_name(host)
    if name not in names and not _as_address(name):
        raise HTTPException(
            400,
            f"This server does not answer to the name {host[:100]!r}; "
            "start it with that name in --public-url or --allowed-hosts.",
        )


def check_origin(request: Request, settings: Settings) -> None:
    """Against forged changes. A program sends none of these headers, and so passes."""
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        is_own = site in ("same-origin", "none")
    elif origin := headers.get("origin"):  # all that a browser tells a site without TLS
        own = (_authority(f"//{headers['host']}"), _authority(settings.url))
        is_own = _authority(origin) in own
    else:
        is_own = True
    if not is_own:
        raise HTTPException(
            403,
            "Another site's page may not change anything here. "
            "Behind a proxy, start the server with --public-url.",
        )
    # No form can add a header, and no other site's script may.
    if SESSION_COOKIE in request.cookies and "x-requested-with" not in headers:
        raise HTTPException(403, "With a login cookie, send `X-Requested-With: wearline` too.")


def local_path(target: str) -> str:
    """`target` if a browser would stay on this site with it, or else the front page."""
    stays = target.startswith("/") and not target.startswith("//")
    return target if stays and target.isprintable() and "\\" not in target else "/"


def _authority(url: str) -> str:
    return url.partition("//")[2].partition("/")[0].lower()


def _as_address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None
