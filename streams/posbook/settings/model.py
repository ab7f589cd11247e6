"""Each setting, with its default and its checks."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from posbook.book.assignment import Method
from posbook.book.numbers import FRACTION_DIGITS
from posbook.book.rights import Right
from posbook.book.rules import Identity, Rules
from posbook.errors import PosbookError
from posbook.formats.records import RecordCodec
from posbook.messages import values
from posbook.messages.message import FIRST_RELEASE, LATEST_RELEASE, Format, Limits, Version
from posbook.messages.values import shown
from posbook.settings import kafka as kafka_settings
from posbook.settings.destinations import Destination

ENVIRONMENT_PREFIX = "POSBOOK_"
_TOPIC_WORDS = ("in", "out", "sequencer", "keeper", "assembler")
# Each of these settings holds a destination's name or a folder.
_FOLDERS_OR_DESTINATIONS = ("backup_to", "archive_to")
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def _brokers(text: str) -> str:
    addresses = [address.strip() for address in text.split(",")]
    for address in addresses:
        match = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", address, re.ASCII)
        if not match or not 0 < int(match[1]) < 65536:
            raise ValueError(f"'{shown(address)}' is not HOST:PORT")
    return ",".join(addresses)


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", text):
        raise ValueError("must be at most 100 letters, digits, '.', '_' and '-', and start with a letter or digit")
    return text


def _identifier(text: str) -> str:
    if not text or text != text.strip() or shown(text, 1024) != text:
        raise ValueError("must not be empty, have spaces around it, or hold a control character")
    return text


def _date(given: object) -> str:
    try:
        return values.date(str(given))
    except values.BadValueError as error:
        raise ValueError(f"'{shown(str(given))}' {error}") from None


Identifier = Annotated[str, AfterValidator(_identifier)]


class Sender(BaseModel):
    """This holds one `[senders.NAME]` table: whose accounts a sender may touch, and how it is answered."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    firm: Identifier | None = None
    accounts: tuple[Identifier, ...] | None = None
    operator: bool = False
    may: tuple[Right, ...] | None = None
    style: Literal["standard", "balances"] = "standard"
    request_id_on_updates: bool = False
    end_of_day_file: bool = False
    private_topics: bool | None = None
    destination: str | None = None
    reply_format: Format | None = None
    reply_version: Version | None = None
    avro_release: int | None = Field(default=None, ge=FIRST_RELEASE, le=LATEST_RELEASE)


class Product(BaseModel):
    """What holds for the instruments with one Symbol(55)."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    exercise_threshold: Decimal | None = Field(default=None, ge=0, allow_inf_nan=False)


class Settings(BaseSettings):
    """This holds every setting of a worker or a command. docs/settings.md explains each."""

    model_config = SettingsConfigDict(
        env_prefix=ENVIRONMENT_PREFIX, env_nested_delimiter=None, hide_input_in_errors=True, extra="forbid"
    )

    brokers: Annotated[str, AfterValidator(_brokers)] | None = None
    prefix: Annotated[str, AfterValidator(_prefix)] = "posbook"
    schema_registry_url: SecretStr | None = None  # it may hold a password
    kafka: Annotated[dict[str, str], BeforeValidator(kafka_settings.checked)] = Field(default={}, repr=False)
    connect_timeout_seconds: float = Field(default=10, gt=0, le=3600)

    data_dir: Path = Path("posbook-data")
    out_dir: Path = Path("posbook-out")
    http_port: int | None = Field(default=None, ge=1, le=65535)
    http_host: str = "127.0.0.1"
    console: bool = True
    console_token: SecretStr | None = None
    log_format: Literal["json", "text"] | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    create_topics: bool = True
    partitions: int | None = Field(default=None, ge=1, le=1024)
    replication_factor: int | None = Field(default=None, ge=1)
    session_timeout_seconds: float = Field(default=6, ge=1, le=300)
    clock_skew_ms: int | None = Field(default=None, ge=0, le=60_000)
    open_transaction_wait_seconds: float = Field(default=5, gt=0)
    skip_lost_input: bool = False
    store_memory_bytes: int = Field(default=192 << 20, ge=16 << 20)
    chunk_bytes: int = Field(default=4 << 20, ge=1)

    comp_id: Identifier = "POSBOOK"
    reply_format: Format | None = None
    reply_version: Version | None = None
    avro_release: int | None = Field(default=None, ge=FIRST_RELEASE, le=LATEST_RELEASE)
    private_topics: bool = False
    senders: dict[Identifier, Sender] = {}

    account_roles: tuple[int, ...] = Identity().account_roles
    exchange_in_identity: bool = Identity().exchange_in_identity
    max_days_ahead: int = Field(default=Rules().max_days_ahead, ge=0, le=36_500)
    history_days: int = Field(default=Rules().history_days, ge=0, le=36_500)
    archive_to: Identifier | None = None
    weekend: tuple[Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"], ...] = Field(
        default=("Sat", "Sun"), max_length=6
    )
    holidays: tuple[Annotated[str, BeforeValidator(_date)], ...] = ()
    gross_accounts: dict[Identifier, tuple[Identifier, ...]] = {}
    auto_exercise_threshold: Decimal | None = Field(default=None, ge=0, allow_inf_nan=False)
    products: dict[Identifier, Product] = {}
    two_sided: bool = False
    max_close_days_ahead: int | None = Field(default=None, ge=0, le=36_500)
    money_decimals: int = Field(default=Rules().money_decimals, ge=0, le=FRACTION_DIGITS)
    assignment_method: Method = Method.PRO_RATA
    assignment_seed: int | None = Field(default=None, ge=0, lt=2**63)

    max_record_bytes: int = Field(default=Limits().max_record_bytes, ge=1, le=4 << 20)
    max_messages_per_record: int = Field(default=Limits().max_messages_per_record, ge=1)
    max_group_entries: int = Field(default=Limits().max_group_entries, ge=1)
    max_nesting_depth: int = Field(default=Limits().max_nesting_depth, ge=1, le=200)
    max_subscriptions_per_sender: int = Field(default=1000, ge=0)

    destinations: dict[Identifier, Destination] = {}
    update_file_reports: int = Field(default=10_000, ge=1)
    update_file_seconds: float = Field(default=60, gt=0, le=86_400)
    delivery_deadline_seconds: float = Field(default=3600, gt=0)

    backup_to: Identifier | None = None

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        """Take settings from the constructor's arguments alone.

        Only `load` reads the environment, so that `Settings(...)` means what it says.
        """
        return (init_settings,)

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        for name, sender in self.senders.items():
            destination = self.destinations.get(sender.destination or "")
            if sender.destination is not None and (destination is None or name not in destination.senders):
                raise ValueError(
                    f"senders.{name}.destination must name a [destinations] table whose senders list {name}"
                )
            if sender.operator and sender.may is not None:
                raise ValueError(f"senders.{name}.may does not apply to an operator, which may do anything")
        for name in self.private_senders():
            if not re.fullmatch(r"[A-Za-z0-9_-]{1,100}", name) or name in _TOPIC_WORDS:
                raise ValueError(
                    f"senders.{name} cannot have private topics: its id must be only letters, digits, - and _,"
                    f" and none of {', '.join(_TOPIC_WORDS)}"
                )
        if self.private_topics and not self.senders:
            raise ValueError("private_topics needs [senders]")
        for setting in _FOLDERS_OR_DESTINATIONS:
            place = getattr(self, setting)
            if place is not None and place not in self.destinations and not re.match(r"[^:/]*/", place):
                raise ValueError(f"{setting} must name a [destinations] table, or be a path with a /, such as ./folder")
        if self.archive_to is not None and self.destination_at(self.archive_to).location.kind not in ("file", "s3"):
            raise ValueError("archive_to must be a folder, or a destination that is a folder or S3")
        return self

    def destination_at(self, place: str) -> Destination:
        """Return the destination that a setting such as `backup_to` means: one of that name, or else that folder."""
        return self.destinations.get(place) or Destination(url=str(Path(place).absolute()))

    def private_senders(self) -> list[str]:
        """Return the senders that have topics of their own."""
        return [
            name
            for name, each in self.senders.items()
            if (self.private_topics if each.private_topics is None else each.private_topics)
        ]

    def rules(self) -> Rules:
        """Return the settings that change a rule of the book, as the book takes them."""
        return Rules(
            Identity(self.account_roles, self.exchange_in_identity, is_detailed=True),
            self.max_days_ahead,
            self.history_days,
            tuple(_WEEKDAYS.index(day) for day in self.weekend),
            self.holidays,
            self.gross_accounts,
            self.auto_exercise_threshold,
            self.money_decimals,
            self.two_sided,
            self.max_close_days_ahead,
            {
                symbol: each.exercise_threshold
                for symbol, each in self.products.items()
                if each.exercise_threshold is not None
            },
        )

    def archive_address(self) -> str | None:
        """Return where the archive is, without credentials, or None if there is none."""
        if self.archive_to is None:
            return None
        place = self.destination_at(self.archive_to)
        if place.location.kind == "file":
            return str(Path(place.location.path).absolute())
        return place.public_url + (f" at {place.endpoint_url}" if place.endpoint_url else "")

    def codec(self, patient: bool = True) -> RecordCodec:
        """Return a codec for records, with these limits and this schema registry.

        One that is not `patient` never blocks on the registry.
        """
        limits = Limits(**{name: getattr(self, name) for name in Limits.__struct_fields__})
        url = self.schema_registry_url.get_secret_value() if self.schema_registry_url else None
        return RecordCodec(limits, url, patient=patient)

    def operator(self) -> str:
        """Return the sender that an operator's command uses by default: the first operator, or else "OPERATOR"."""
        return next((name for name, sender in self.senders.items() if sender.operator), "OPERATOR")

    def required_brokers(self) -> str:
        """Return the brokers' addresses, or raise PosbookError if none is set."""
        if self.brokers is None:
            raise PosbookError("no broker is given: use --brokers HOST:PORT, POSBOOK_BROKERS, or `brokers` in --config")
        return self.brokers
