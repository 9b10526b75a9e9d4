"""Who may do what. Tokens are derived from one secret, and are never logged or recorded."""

import base64
import hmac
import os
import secrets
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cases.messages import msg

ROLES = ("viewer", "operator", "instructor")  # each may do all that those before it may
MAX_NAME = 40
_ROLE_WORDS = {"viewer": msg("viewer"), "operator": msg("operator"), "instructor": msg("instructor")}
_HOLDER_WORDS = {"viewer": msg("a viewer"), "operator": msg("an operator")}


class ForbiddenError(Exception):
    """The person's role does not allow this."""


class Person(NamedTuple):
    name: str
    role: str

    def may(self, role: str) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)

    def require(self, role: str) -> None:
        if not self.may(role):
            raise ForbiddenError(
                msg(
                    "this needs the {role} role, and you have joined as {holder}",
                    role=_ROLE_WORDS[role],
                    holder=_HOLDER_WORDS[self.role],
                )
            )


@dataclass(frozen=True)
class Access:
    """With no tokens there is no login, which is safe only on loopback."""

    tokens: dict[str, str] | None = None
    prefix: str = ""
    cookie: str = "gridroom"

    def role_of(self, token: str) -> str | None:
        matches = [
            role
            for role, own in (self.tokens or {}).items()
            if hmac.compare_digest(token.encode(errors="replace"), own.encode())
        ]
        return matches[0] if matches else None


def clean_name(text: str) -> str:
    return " ".join("".join(letter for letter in text if letter.isprintable()).split())[:MAX_NAME]


def tokens_for(secret_file: Path, port: int, renew: bool) -> dict[str, str]:
    """The same links after a restart, so that pages come back by themselves; different ones for each port."""
    if renew or not secret_file.is_file() or secret_file.stat().st_size < 32:
        secret_file.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(secret_file, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            file.write(secrets.token_hex(32))
    secret = secret_file.read_bytes()
    return {
        role: base64.urlsafe_b64encode(hmac.digest(secret, f"{role}:{port}".encode(), "sha256")).decode().rstrip("=")
        for role in ROLES
    }
