"""Options that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

from posbook.messages.values import shown


def business_date(text: str | None) -> str | None:
    """Return an option's date as YYYYMMDD, or raise BadParameter. It serves as a Typer callback."""
    try:
        return None if text is None else date.fromisoformat(text).isoformat().replace("-", "")
    except ValueError:
        raise BadParameter(f"'{shown(text or '')}' is not a date, as YYYYMMDD or YYYY-MM-DD") from None


BusinessDate = Annotated[
    str, Argument(metavar="DATE", callback=business_date, help="The business date, as YYYYMMDD or YYYY-MM-DD.")
]
Operator = Annotated[str | None, Option(metavar="ID", help="An operator.", show_default="the first in the settings")]
Reason = Annotated[str | None, Option(metavar="TEXT", help="Why, for the history. It is sent as Text(58).")]
Brokers = Annotated[str | None, Option(metavar="HOST:PORT", help="Kafka brokers, separated by commas.")]
Config = Annotated[Path | None, Option(metavar="FILE", help="A TOML file of settings.")]
Prefix = Annotated[str | None, Option(metavar="NAME", help="Replaces 'posbook' in topic names and the group id.")]
OutDir = Annotated[Path | None, Option(metavar="DIR", help="Where report files go.", show_default="posbook-out")]
Partitions = Annotated[int | None, Option(metavar="N", help="Journal partitions of a new book.", show_default="4")]
Timeout = Annotated[float, Option(metavar="SECONDS", min=0, help="How long to wait for the next reply.")]
Files = Annotated[list[Path], Argument(metavar="FILE...", help="Files of messages; - is standard input.")]
Json = Annotated[bool, Option("--json", help="Print JSON, an object on each line.")]
