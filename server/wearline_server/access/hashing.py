"""Chosen passwords get a slow hash; secrets that we draw have 256 bits and need only a fast one."""

import hashlib
import secrets
import threading
import unicodedata

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from wearline.errors import InputError

SHORTEST_PASSWORD = 10
LONGEST_PASSWORD = 200

_argon2 = PasswordHasher()
# Each hash takes 64 MB, which a burst of logins must not multiply.
_turns = threading.Semaphore(2)


def new_secret(prefix: str) -> str:
    """The prefix lets a person or a scanner tell what a leaked secret opens."""
    return f"{prefix}_{secrets.token_hex(32)}"


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="surrogatepass")).hexdigest()


def hash_password(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(
            f"a password needs {SHORTEST_PASSWORD} to {LONGEST_PASSWORD} characters; "
            "a few unrelated words do well."
        )
    with _turns:
        return _argon2.hash(_as_typed_anywhere(password))


def password_matches(password: str, stored_hash: str | None) -> bool:
    """Takes as long without a hash, so that the time does not tell which users exist."""
    with _turns:
        if stored_hash is None:
            _argon2.hash(_as_typed_anywhere(password))
            return False
        try:
            return _argon2.verify(stored_hash, _as_typed_anywhere(password))
        except (VerificationError, InvalidHashError):
            return False


def _as_typed_anywhere(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
