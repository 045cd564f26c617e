"""What every group of settings shares: how it is read from `JANGAR_*` variables."""

from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    # An address may contain a password, so validation errors do not show the input.
    model_config = SettingsConfigDict(
        env_prefix="JANGAR_", env_ignore_empty=True, hide_input_in_errors=True
    )


def split_at_commas(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]
