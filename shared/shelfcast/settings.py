"""Settings: flags first, then `SHELFCAST_*` variables, then `shelfcast.toml`."""

import json
import tomllib
import zlib
from datetime import date, time
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    NoDecode,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
    SettingsError,
    TomlConfigSettingsSource,
)

from shelfcast.contracts.events import MAX_LEAD_TIME, Terms, check_timezone
from shelfcast.contracts.periods import WEEKDAYS, Calendar, PeriodKind, Weekday
from shelfcast.errors import ShelfcastError

Share = Annotated[float, Field(gt=0, lt=1)]
AbsolutePath = Annotated[Path, AfterValidator(Path.absolute)]
Positive = Annotated[float, Field(gt=0)]


class StatedTerms(BaseModel):
    """`Terms`, as settings state them."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    policy: str | None = None
    service_level: Share | None = None
    target_returns: Share | None = None
    margin: Positive | None = None
    return_cost: Positive | None = None

    @cached_property
    def terms(self) -> Terms:
        return Terms(**{name: getattr(self, name) for name in StatedTerms.model_fields})

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        _ = self.terms
        return self


class Settings(StatedTerms, BaseSettings):
    """Every setting. docs/settings.md describes them."""

    model_config = SettingsConfigDict(
        env_prefix="SHELFCAST_", env_ignore_empty=True, toml_file="shelfcast.toml", frozen=True
    )

    # Servers
    kafka: str = "127.0.0.1:9092"
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_ca_file: AbsolutePath | None = None
    kafka_cert_file: AbsolutePath | None = None
    kafka_key_file: AbsolutePath | None = None
    redis: str = Field("redis://127.0.0.1:6379/0", repr=False)  # it may hold a password
    prefix: str = Field("shelfcast.", pattern=r"^[A-Za-z0-9._-]{1,100}$")
    partitions: int = Field(4, ge=1, le=10_000)
    replication: int = Field(1, ge=1)
    data_dir: Path = Path(".shelfcast")
    worker_id: str | None = None
    metrics_host: str = "127.0.0.1"
    metrics_port: int | None = Field(None, ge=0, le=65_535)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # Time
    period: PeriodKind = "day"
    week_start: Weekday = "mon"
    campaign_starts: Annotated[tuple[date, ...], NoDecode] = ()
    timezone: str = "UTC"
    country: str | None = None
    clock: Literal["wall", "events"] = "wall"
    grace_minutes: float = Field(120, ge=0)
    correction_window: int = Field(35, ge=1, le=1000)
    forget_after: int | None = Field(None, ge=1)
    most_new_skus: int = Field(200_000, ge=1)
    most_new_sale_points: int = Field(200_000, ge=1)

    # Forecasts
    model: str = "combined"
    horizon: int = Field(1, ge=1, le=366)
    refit_every: int | None = Field(None, ge=1)

    # Orders
    steer_by: Literal["depot", "family"] = "depot"
    lead_time: int = Field(0, ge=0, le=MAX_LEAD_TIME)
    cutoff: time | None = None
    cutoff_days: int = Field(0, ge=0, le=366)
    like_periods: int = Field(6, ge=1, le=12)
    safety_factor: float = Field(2, ge=0, le=10)
    bundles: bool = False
    sparse_classes: bool = False
    activities: dict[str, StatedTerms] = {}

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Reads the settings. Flags that are None were not given."""
        given = {name: value for name, value in flags.items() if value is not None}
        aims = ("service_level", "target_returns", "margin", "return_cost")
        if given.keys() & aims:  # an aim given by flag replaces one of any kind from elsewhere
            given = dict.fromkeys(aims) | given
        try:
            return cls(**given)
        except ValidationError as error:
            raise ShelfcastError("; ".join(map(_describe, error.errors()))) from None
        except tomllib.TOMLDecodeError as error:
            raise ShelfcastError(f"shelfcast.toml: {error}") from None
        except SettingsError as error:
            raise ShelfcastError(f"settings: {error}") from None

    def changed(self, **changes: Any) -> Self:
        """A copy with other values, which counts as stated only what this one or `changes` did."""
        return self.load(**self.model_dump(exclude_unset=True) | changes)

    def environment(self) -> dict[str, str]:
        """The variables that give a child process these settings."""
        values = self.model_dump(mode="json", exclude_none=True)
        if self.kafka_password:
            values["kafka_password"] = self.kafka_password.get_secret_value()
        return {
            f"SHELFCAST_{name.upper()}": value if isinstance(value, str) else json.dumps(value)
            for name, value in values.items()
        }

    def ordering_digest(self) -> str:
        """Changes with any setting that bears on how an outlook becomes an order."""
        names = {*StatedTerms.model_fields, "steer_by", "safety_factor", "bundles"}
        names |= {"sparse_classes", "activities"}
        return f"terms {zlib.crc32(self.model_dump_json(include=names).encode())}"

    @cached_property
    def calendar(self) -> Calendar:
        if self.period == "campaign" and len(self.campaign_starts) < 2:
            raise ShelfcastError(
                "period `campaign` needs at least two start dates. "
                "Set SHELFCAST_CAMPAIGN_STARTS, such as 2026-01-05,2026-01-26."
            )
        return Calendar(self.period, WEEKDAYS.index(self.week_start), self.campaign_starts)

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return init_settings, env_settings, TomlConfigSettingsSource(settings_cls)

    @field_validator("campaign_starts", mode="before")
    @classmethod
    def _split_dates(cls, value: Any) -> Any:
        """Takes a JSON list, or dates with commas between them."""
        if isinstance(value, str):
            return [day for part in value.split(",") if (day := part.strip('[]" '))]
        return value

    @field_validator("campaign_starts")
    @classmethod
    def _sort_dates(cls, dates: tuple[date, ...]) -> tuple[date, ...]:
        return tuple(sorted(set(dates)))

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        check_timezone(name)
        return name


def _describe(problem: Any) -> str:
    cause = problem["msg"].removeprefix("Value error, ")
    place = ".".join(map(str, problem["loc"]))
    return f"setting `{place}`: {cause}" if place else f"settings: {cause}"
