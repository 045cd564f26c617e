"""Reading settings from the environment and flags, with errors that name the variable."""

from collections.abc import Sequence
from typing import TypeVar

from pydantic import ValidationError
from pydantic_settings import BaseSettings, SettingsError

from jangar.errors import JangarError

SettingsT = TypeVar("SettingsT", bound=BaseSettings)


def load_settings(
    kind: type[SettingsT], flags: Sequence[str] | None = None, program: str = "jangar"
) -> SettingsT:
    """Read the settings from the environment and from `flags`.

    A flag such as `--max-runs 5` overrides its variable, `JANGAR_MAX_RUNS`. `--help` prints the
    flags and exits.
    """
    try:
        return kind(
            _cli_parse_args=None if flags is None else list(flags),
            _cli_prog_name=program,
            _cli_kebab_case=True,
            _cli_implicit_flags=True,
            _cli_hide_none_type=True,
            _cli_exit_on_error=False,
        )
    except SettingsError as error:
        raise JangarError(str(error)) from None
    except ValidationError as error:
        faults = (
            f"JANGAR_{str(fault['loc'][0]).upper()}: {fault['msg']}"
            if fault["loc"]
            else fault["msg"]
            for fault in error.errors()
        )
        raise JangarError("; ".join(faults).replace("Value error, ", "")) from None
