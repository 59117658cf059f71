"""How large a request may be."""

from fastapi import HTTPException, Request
from starlette.types import Message, Receive

from wearline_server.access.rules import Role, demand

LONGEST_ADDRESS = 8000
LARGEST_BODY = 1_000_000
LARGEST_UPLOAD = 32_000_000


def check_address(request: Request) -> None:
    if len(request.scope["raw_path"]) + len(request.scope["query_string"]) > LONGEST_ADDRESS:
        raise HTTPException(414, f"A path with its query may have {LONGEST_ADDRESS:,} bytes.")


def limit_body(request: Request) -> Receive:
    """Refuse a declared size at once, and a chunked body as soon as it passes the limit."""
    what, limit = "A request", LARGEST_BODY
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        # FastAPI reads a body before it applies the route's rule, and a stranger's is not worth it.
        demand(request, Role.technician)
        what, limit = "An upload", LARGEST_UPLOAD
    too_large = HTTPException(413, f"{what} may have {limit // 10**6} MB; send it in parts.")
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and float(declared) > limit:
        raise too_large
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise too_large
        return message

    return receive
