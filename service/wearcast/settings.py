"""Settings, from WEARCAST_* environment variables."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict, SettingsError

from wearcast.errors import WearcastError

_DEFAULT_FILE = "wearcast.db"


class BadSetting(WearcastError):
    """A setting that rules out starting."""


class Environment(BaseSettings):
    """A group of settings. An empty variable counts as not set."""

    model_config = SettingsConfigDict(env_prefix="WEARCAST_", env_ignore_empty=True, frozen=True)

    @classmethod
    def load(cls, **given: Any) -> Self:
        """Read the environment, which `given` values override unless they are None. Raises BadSetting."""
        try:
            return cls(**{name: value for name, value in given.items() if value is not None})
        except SettingsError as error:
            raise BadSetting(str(error)) from None
        except ValidationError as error:
            first = error.errors()[0]
            name = f"{cls.model_config['env_prefix']}{first['loc'][0]}: ".upper() if first["loc"] else ""
            raise BadSetting(name + first["msg"].removeprefix("Value error, ")) from None


class Settings(Environment):
    database_url: str = Field(f"sqlite:///{_DEFAULT_FILE}", repr=False)
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    workers: int = Field(1, ge=1, le=256, description="Server processes")
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @field_validator("log_level", mode="before")
    @classmethod
    def _in_any_case(cls, level: object) -> object:
        return level.lower() if isinstance(level, str) else level

    @property
    def names_a_database(self) -> bool:
        """Whether a database URL was set, or the default file exists in the current folder."""
        return "database_url" in self.model_fields_set or Path(_DEFAULT_FILE).exists()
