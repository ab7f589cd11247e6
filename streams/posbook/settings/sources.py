"""Reading the settings from flags, then POSBOOK_* variables, then a TOML file."""

import os
import re
import tomllib
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import (
    ValidationError,
)
from pydantic_settings import (
    EnvSettingsSource,
    SettingsError,
)

from posbook.errors import PosbookError
from posbook.formats.tagvalue.logs import without_byte_order_mark
from posbook.messages.values import shown
from posbook.settings.destinations import Destination
from posbook.settings.model import ENVIRONMENT_PREFIX, Sender, Settings

# Kubernetes sets these in every pod, for each service whose name starts with "posbook".
_SERVICE_LINK = re.compile(r"POSBOOK_(\w+_)?(SERVICE_HOST|SERVICE_PORT(_\w+)?|PORT(_\d+_\w+)?)")


def load(config: Path | None = None, **flags: Any) -> Settings:
    """Return the settings from the flags, the environment and the file, or raise PosbookError for a bad one.

    A flag that is None was not given.
    """
    given = _from_file(config) | _from_environment() | {name: flag for name, flag in flags.items() if flag is not None}
    try:
        loaded = Settings(**given)
    except ValidationError as error:
        first = error.errors()[0]
        name = shown(".".join(map(str, first["loc"])), 200)
        if first["type"] == "extra_forbidden":
            raise PosbookError(_unknown(name, str(first["loc"][-1]))) from None
        raise PosbookError(f"setting {name}{': ' * bool(name)}{first['msg'].removeprefix('Value error, ')}") from None
    _check_variables({name for destination in loaded.destinations.values() for name in destination.variables})
    return loaded


def _unknown(name: str, key: str) -> str:
    near = get_close_matches(key, [*Settings.model_fields, *Sender.model_fields, *Destination.model_fields], 1)
    if not near or near[0] == key:
        return f"there is no setting {name}"
    meant = ENVIRONMENT_PREFIX + near[0].upper() if name.startswith(ENVIRONMENT_PREFIX) else near[0]
    return f"there is no setting {name}; did you mean {meant}?"


def _from_file(path: Path | None) -> dict[str, Any]:
    if path is None:
        return {}
    try:
        table = tomllib.loads(without_byte_order_mark(path.read_bytes()).decode(), parse_float=Decimal)
    except OSError as error:
        raise PosbookError(f"cannot read the settings in {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise PosbookError(f"{path} is not UTF-8 (byte {error.start}): save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise PosbookError(f"{path} is not valid TOML: {error}") from None
    for key in table.keys() - Settings.model_fields.keys():
        raise PosbookError(f"{path}: {_unknown(shown(key), key)}")
    return table


def _check_variables(credentials: set[str]) -> None:
    for name in sorted(os.environ.keys() - credentials):
        key = name.removeprefix(ENVIRONMENT_PREFIX).lower()
        if (
            name.startswith(ENVIRONMENT_PREFIX)
            and key not in Settings.model_fields
            and not _SERVICE_LINK.fullmatch(name)
        ):
            raise PosbookError(_unknown(shown(name), key))


def _from_environment() -> dict[str, Any]:
    try:
        return EnvSettingsSource(Settings, env_ignore_empty=True)()
    except SettingsError as error:
        raise PosbookError(f"a POSBOOK_ variable that holds a list or a table must be JSON: {error}") from None
