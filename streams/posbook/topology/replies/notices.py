"""A report file's manifest, and the notice that announces it. Both are JSON."""

from typing import Literal

from msgspec import Struct


class Manifest(Struct, omit_defaults=True):
    """A manifest describes one report file.

    `reports` counts APs and `trades` AEs. `part` numbers a subscription's files of updates, from 1.
    """

    file: str
    format: str
    sender: str
    request_id: str
    business_date: str
    sequence_number: int
    reports: int
    trades: int = 0
    part: int = 0
    style: Literal["standard", "balances"] = "standard"
    size: int | None = None
    sha256: str | None = None


class Notice(Struct, omit_defaults=True):
    """A notice tells a sender that its report file was delivered, or why it was not."""

    status: Literal["delivered", "failed"]
    address: str
    manifest: Manifest
    reason: str | None = None
