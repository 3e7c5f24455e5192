"""Settings: flags first, then `SHELFCAST_*` variables, then `shelfcast.toml`."""

import json
import tomllib
import zlib
from collections.abc import Mapping
from datetime import date, time
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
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

from shelfcast.connector_settings import (
    WITH_SECRETS,
    AbsolutePath,
    Receiver,
    Secret,
    TableName,
    Till,
)
from shelfcast.contracts.events import MAX_LEAD_TIME, Terms, check_timezone
from shelfcast.contracts.periods import MOST_CAMPAIGNS, WEEKDAYS, Calendar, PeriodKind, Weekday
from shelfcast.errors import ShelfcastError

Share = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]

NO_AIM = dict.fromkeys(("service_level", "target_returns", "margin", "return_cost"))


class StatedTerms(BaseModel):
    """A policy and an aim, as the settings state them for the network or for an activity class.

    It has the fields of `Terms` in a form that pydantic can read, and refuses what `Terms` refuses.
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    policy: str | None = Field(
        default=None,
        description="`newsvendor` (used when unset), `median`, `seasonal`, `average` or `fixed`.",
    )
    service_level: Share | None = Field(
        default=None, description="An aim: the chance of not selling out."
    )
    target_returns: Share | None = Field(
        default=None, description="An aim: the share of deliveries that may come back."
    )
    margin: Positive | None = Field(
        default=None, description="An aim, with `return_cost`: what a missed sale loses."
    )
    return_cost: Positive | None = Field(
        default=None, description="What a unit that comes back costs."
    )

    @cached_property
    def terms(self) -> Terms:
        return Terms(**{name: getattr(self, name) for name in StatedTerms.model_fields})

    @model_validator(mode="after")
    def _terms_agree(self) -> Self:
        _ = self.terms  # building them raises if two aims contradict each other
        return self


class Settings(StatedTerms, BaseSettings):
    """Every setting of the commands and the services.

    A process calls `load` once as it starts, and passes the result to whatever needs it. Settings
    never change after that: `changed` makes a copy. `make docs` writes docs/reference/settings.md
    from the descriptions, in the order of the fields.
    """

    model_config = SettingsConfigDict(
        env_prefix="SHELFCAST_", env_ignore_empty=True, toml_file="shelfcast.toml", frozen=True
    )

    # Servers
    kafka: str = Field(
        default="127.0.0.1:9092", description="Bootstrap servers, with commas between them."
    )
    kafka_security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        default="PLAINTEXT", description="How to connect to Kafka."
    )
    kafka_sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        default="PLAIN", description="How to sign in, with SASL."
    )
    kafka_username: str | None = Field(default=None, description="The user, with SASL.")
    kafka_password: Secret | None = Field(default=None, description="The password, with SASL.")
    kafka_ca_file: AbsolutePath | None = Field(
        default=None, description="The authorities to trust, as PEM. When unset, the system's."
    )
    kafka_cert_file: AbsolutePath | None = Field(
        default=None, description="A PEM certificate, for brokers that ask for one."
    )
    kafka_key_file: AbsolutePath | None = Field(
        default=None, description="That certificate's PEM key."
    )
    redis: str = Field(
        default="redis://127.0.0.1:6379/0",
        repr=False,
        description="Redis 7 or Valkey, or one or more nodes of a cluster with commas between "
        "them. For Sentinel, write `redis+sentinel://HOST:PORT,HOST:PORT/SERVICE/0`, and give the "
        "sentinels' own password as the query parameter `sentinel_password`. Passwords are "
        "URL-encoded. For TLS, begin with `rediss` and add the query parameter `ssl_ca_certs`; "
        "`ssl_certfile` and `ssl_keyfile` add a client certificate.",
    )
    prefix: str = Field(
        default="shelfcast.",
        pattern=r"^[A-Za-z0-9._-]{1,100}$",
        description="Begins the name of every topic, consumer group and Redis key.",
    )
    partitions: int = Field(
        default=4,
        ge=1,
        le=10_000,
        description="The partitions of the topics that the services create.",
    )
    replication: int | None = Field(
        default=None,
        ge=1,
        description="The replication factor of those topics. When unset, the brokers' default.",
    )
    snapshot_hours: float = Field(
        default=24,
        ge=0,
        description="The time between the snapshots that the refitter takes. 0 turns them off.",
    )
    retention_days: Positive | None = Field(
        default=None,
        description="The age at which messages are deleted, if the last two snapshots make them "
        "unnecessary. Users and the audit log stay. When unset, so does all that state is built "
        "from.",
    )
    data_dir: Path = Field(
        default=Path(".shelfcast"),
        description="Holds the history files, which the refitter writes and the console reads.",
    )
    history_token: str | None = Field(
        default=None,
        repr=False,
        description="A long random secret. With one, the refitter serves the history files on its "
        "metrics port to the consoles that have the same.",
    )
    worker_id: str | None = Field(
        default=None,
        description="A lasting name that no other worker of the service has. With one, a "
        "restarted worker takes its partitions back at once. Without, they wait for "
        "Kafka's session timeout of 10 s.",
    )
    metrics_host: str = Field(
        default="127.0.0.1", description="The address that serves `/metrics` and `/healthz`."
    )
    metrics_port: int | None = Field(
        default=None,
        ge=0,
        le=65_535,
        description="Their port. When unset, 9101 to 9104 for the ledger, forecaster, dispatcher "
        "and refitter, 9105 for the connector, and 8080 for the console. The last two serve "
        "their web hooks and pages on it too.",
    )
    cores: int | None = Field(
        default=None,
        ge=1,
        description="The most processes among which `plan` and `backtest` share a large file's "
        "sale points. When unset, one for each core.",
    )
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="Logs are JSON lines on standard error."
    )

    # Time
    period: PeriodKind = Field(
        default="day", description="The length of a period. Stored state refuses a change."
    )
    week_start: Weekday = Field(
        default="mon",
        description="The first day of a week. Commands that use no stack otherwise take it from "
        "the file's dates.",
    )
    campaign_starts: Annotated[tuple[date, ...], NoDecode] = Field(
        default=(),
        description="With `campaign` periods, at least two start dates, with commas between them. "
        "Add later ones before they begin. Past the list, the last length repeats.",
    )
    campaigns_per_year: int | None = Field(
        default=None,
        ge=1,
        le=MOST_CAMPAIGNS,
        description="With `campaign` periods, in place of `campaign_starts`: cuts each year into "
        "so many campaigns of equal length. Commands that use no stack otherwise take it from a "
        "file that numbers its campaigns. Stored state refuses a change.",
    )
    timezone: str = Field(default="UTC", description="For sale points and depots that name none.")
    country: str | None = Field(
        default=None,
        description="Whose public holidays apply, such as `DE` or `DE-BY`, at sale points that "
        "name none.",
    )
    clock: Literal["wall", "events"] = Field(
        default="wall",
        description="On the wall clock, a period also ends by itself. On the events clock, only a "
        "close ends it, and no cut-off passes.",
    )
    grace_minutes: float = Field(
        default=120, ge=0, description="How long after a period's local end the wall clock ends it."
    )
    correction_window: int = Field(
        default=35,
        ge=1,
        le=1000,
        description="How many periods late an event may be, and still count.",
    )
    forget_after: int | None = Field(
        default=None,
        ge=1,
        description="After how many traded periods a SKU that no event names is out of season. It "
        "then gets no forecast or order until it is expected back, and is dropped once it has also "
        "been unseen for a year and six weeks. When unset, 120 days, 52 weeks, or 36 longer "
        "periods.",
    )
    most_new_skus: int = Field(
        default=200_000,
        ge=1,
        description="The new SKUs allowed per period and partition. Events for more are dead "
        "letters.",
    )
    most_new_sale_points: int = Field(
        default=200_000, ge=1, description="The same for new sale points."
    )

    # Forecasts
    model: str = Field(
        default="combined",
        description="The forecasting model. After a change, the new one learns from the last 35 "
        "to 70 periods; run `shelfcast refit`.",
    )
    horizon: int = Field(
        default=1,
        ge=1,
        le=366,
        description="How many periods ahead to publish forecasts for, with the campaigns known "
        "for them. Above 1, their total is published too.",
    )
    refit_every: int | None = Field(
        default=None,
        ge=1,
        description="The periods between refits. When unset, 7 days, 2 weeks, or 1 longer period.",
    )

    nowcast_seconds: float = Field(
        default=300,
        ge=0,
        description="The least time between one sale point's nowcasts, which on the events clock "
        "goes by its sales' times. 0 turns them off, and with them the warnings of sell-outs and "
        "silent tills.",
    )

    # Orders
    steer_by: Literal["depot", "family"] = Field(
        default="depot",
        description="Whether a returns target holds for a whole depot, or for each family in it.",
    )
    lead_time: int = Field(
        default=0,
        ge=0,
        le=MAX_LEAD_TIME,
        description="The periods between the next one and the delivery.",
    )
    cutoff: time | None = Field(
        default=None,
        description="When orders become final, such as `04:00`, for depots that state no cut-off.",
    )
    cutoff_days: int = Field(
        default=0, ge=0, le=366, description="How many days before the period that cut-off falls."
    )
    plan_ahead: int | None = Field(
        default=None,
        ge=0,
        le=MAX_LEAD_TIME,
        description="For how many periods after the open one to publish `planned-orders`. When "
        "unset, 7 days, 4 weeks or 2 longer periods on the wall clock, and 0 on the events clock.",
    )
    depot_service_level: Share = Field(
        default=0.95, description="The chance that a depot's purchases meet its orders in full."
    )
    like_periods: int = Field(
        default=6,
        ge=1,
        le=12,
        description="How many like periods the published rules look back on.",
    )
    safety_factor: float = Field(
        default=2, ge=0, le=10, description="The factor k of the `median` policy."
    )
    bundles: bool = Field(
        default=False,
        description="Delivers products that have no `pack` in multiples of 2, 3 or 5, from "
        "average sales of 2, 10 and 30. The practice is from Sabiri, Riane and Semma "
        "(2015), and the borders are ours.",
    )
    sparse_classes: bool = Field(
        default=False,
        description="Orders series that average under 2 units by that paper's classes, with our "
        "borders. Class A sells in under a third of periods, and gets one unit if a "
        "sale is likely enough for its service level. Class C sells in over two "
        "thirds, and always gets its usual amount. Class B, between them, gets its "
        "usual amount on A's condition.",
    )
    activities: dict[str, StatedTerms] = Field(
        default={},
        description="A policy and an aim for each activity class of sale points. Unless stated "
        "here, `subscribers` takes the `fixed` policy, and `mostly-subscribers` 10% "
        "returns.",
    )

    # Connector
    receivers: dict[TableName, Receiver] = Field(
        default={},
        description="The web hooks and folders that get the depots' orders, by a name of your "
        "choice. Only the connector needs them.",
    )
    tills: dict[TableName, Till] = Field(
        default={},
        description="The accounts on shop platforms that send sales, by a name of your choice. "
        "Only the connector needs them.",
    )

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """Reads the settings. Flags that are None were not given."""
        given = {name: value for name, value in flags.items() if value is not None}
        try:
            return cls(**_replacing_aims(given))
        except ValidationError as error:
            raise _explained(error) from None
        except tomllib.TOMLDecodeError as error:
            raise ShelfcastError(f"shelfcast.toml: {error}") from None
        except UnicodeDecodeError:
            raise ShelfcastError(
                "shelfcast.toml: the text is not UTF-8. Save it as UTF-8."
            ) from None
        except SettingsError as error:
            raise ShelfcastError(f"settings: {error}") from None

    @classmethod
    def exactly(cls, values: Mapping[str, Any]) -> Self:
        """These values and the defaults. No variable and no file fills in or adds anything."""
        settings = cls.__new__(cls)
        BaseModel.__init__(settings, **values)  # that of `BaseSettings` would read those too
        return settings

    def changed(self, **changes: Any) -> Self:
        """A copy with other values. A setting that was left at its default stays unstated."""
        try:
            return self.exactly(self.model_dump(exclude_unset=True) | _replacing_aims(changes))
        except ValidationError as error:
            raise _explained(error) from None

    def with_secrets(self) -> dict[str, Any]:
        """Every value as JSON has it, for another process to load. Never log it."""
        return self.model_dump(mode="json", context=WITH_SECRETS)

    def environment(self) -> dict[str, str]:
        """The variables that give a child process these settings."""
        return {
            f"SHELFCAST_{name.upper()}": value if isinstance(value, str) else json.dumps(value)
            for name, value in self.with_secrets().items()
            if value is not None
        }

    def ordering_digest(self) -> str:
        """Changes with any setting that bears on how a forecast becomes an order."""
        names = {*StatedTerms.model_fields, "steer_by", "safety_factor", "bundles"}
        names |= {"sparse_classes", "activities", "depot_service_level"}
        names |= {"lead_time", "cutoff", "cutoff_days"}
        return f"terms {zlib.crc32(self.model_dump_json(include=names).encode())}"

    @property
    def needs_connector(self) -> bool:
        return bool(self.receivers or self.tills)

    @property
    def periods_planned(self) -> int:
        """The `plan_ahead` that is in force."""
        if self.plan_ahead is not None:
            return self.plan_ahead
        return self.usual_plan_ahead if self.clock == "wall" else 0

    @property
    def usual_plan_ahead(self) -> int:
        return {"day": 7, "week": 4}.get(self.period, 2)

    @cached_property
    def calendar(self) -> Calendar:
        count = self.campaigns_per_year
        if self.period == "campaign" and len(self.campaign_starts) < 2 and not count:
            raise ShelfcastError(
                "period `campaign` needs at least two start dates. "
                "Set SHELFCAST_CAMPAIGN_STARTS, such as 2026-01-05,2026-01-26. "
                "If your campaigns go by number, set SHELFCAST_CAMPAIGNS_PER_YEAR instead."
            )
        return Calendar(self.period, WEEKDAYS.index(self.week_start), self.campaign_starts, count)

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

    @model_validator(mode="after")
    def _retention_has_snapshots(self) -> Self:
        if self.retention_days and not self.snapshot_hours:
            raise ValueError("`retention_days` needs snapshots, so `snapshot_hours` cannot be 0")
        return self

    @model_validator(mode="after")
    def _campaigns_have_one_calendar(self) -> Self:
        if self.campaign_starts and self.campaigns_per_year:
            raise ValueError("set either `campaign_starts` or `campaigns_per_year`, and not both")
        return self

    @field_validator("campaign_starts", mode="before")
    @classmethod
    def _split_dates(cls, value: Any) -> Any:
        """Takes a JSON list, or dates with commas between them."""
        if isinstance(value, str):
            days = [part.strip('[]" ') for part in value.split(",")]
            return [day for day in days if day]
        return value

    @field_validator("campaign_starts")
    @classmethod
    def _sort_dates(cls, dates: tuple[date, ...]) -> tuple[date, ...]:
        return tuple(sorted(set(dates)))

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str) -> str:
        check_timezone(name)
        return name


def _replacing_aims(values: dict[str, Any]) -> dict[str, Any]:
    """An aim among them replaces one of any kind from elsewhere."""
    return NO_AIM | values if values.keys() & NO_AIM else values


def _explained(error: ValidationError) -> ShelfcastError:
    return ShelfcastError("; ".join(map(_describe, error.errors())))


def _describe(problem: Any) -> str:
    """One of pydantic's errors, as a line that names the setting."""
    cause = problem["msg"].removeprefix("Value error, ")
    place = ".".join(map(str, problem["loc"]))
    return f"setting `{place}`: {cause}" if place else f"settings: {cause}"
