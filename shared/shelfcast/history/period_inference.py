"""Works out what periods a history's dates stand for, and says where the settings disagree."""

from datetime import date
from itertools import pairwise

import polars as pl

from shelfcast.contracts.periods import WEEKDAYS, Calendar, PeriodKind
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings

# For each kind of period, the kinds that are too short for a file with one date in each.
_SHORTER = {"week": ("day",), "month": ("day", "week"), "campaign": ("day",)}


def infer_period(days: list[date]) -> PeriodKind:
    """The kind of period that these distinct dates, in order, stand for."""
    gaps = sorted((later - earlier).days for earlier, later in pairwise(days))
    if not gaps or gaps[0] < 7:
        return "day"
    if gaps[0] == 7 and all(gap % 7 == 0 for gap in gaps):
        return "week"
    months = {(day.year, day.month) for day in days}
    same_day = len({min(day.day, 28) for day in days}) == 1
    return "month" if len(months) == len(days) and same_day else "campaign"


def is_too_short(period: PeriodKind, of_file: PeriodKind) -> bool:
    """Whether a row of a file with one date in each of its periods would span several of ours."""
    return period in _SHORTER.get(of_file, ())


def settings_for(rows: pl.DataFrame, settings: Settings, infer: bool = False) -> Settings:
    """The settings, with what they leave open about periods read from the file's dates.

    That is the day on which weeks start, or the dates on which campaigns do. The kind of period is
    read from the dates only with `infer`.
    """
    days = distinct_days(rows)
    if infer and "period" not in settings.model_fields_set:
        settings = settings.changed(period=infer_period(days))
    weekdays = {day.weekday() for day in days}
    if settings.period == "week" and len(weekdays) == 1:
        if "week_start" not in settings.model_fields_set:
            return settings.changed(week_start=WEEKDAYS[weekdays.pop()])
    elif settings.period == "campaign" and not stated_campaigns(settings):
        return settings.changed(campaign_starts=days)
    return settings


def stated_campaigns(settings: Settings) -> Calendar | None:
    """The calendar of campaigns, if the settings give one."""
    if len(settings.campaign_starts) < 2 and not settings.campaigns_per_year:
        return None
    return settings.changed(period="campaign").calendar


def settings_for_campaigns(
    name: str, campaigns: Calendar, settings: Settings, calendar_is_fixed: bool
) -> Settings:
    """The settings for the file `name`, whose numbered campaigns are dated by `campaigns`."""
    if settings.period != "campaign" and calendar_is_fixed:
        calendar = f"SHELFCAST_CAMPAIGNS_PER_YEAR={campaigns.campaigns_per_year}"
        raise ShelfcastError(
            f"{name} goes by campaign, but the stack's period is a {settings.period}. Start a new "
            "stack with SHELFCAST_PERIOD=campaign and "
            f"{calendar if campaigns.campaigns_per_year else 'SHELFCAST_CAMPAIGN_STARTS'}."
        )
    if settings.period != "campaign" and "period" in settings.model_fields_set:
        raise ShelfcastError(
            f"{name} goes by campaign, but the period is a {settings.period}. "
            "Use --period campaign."
        )
    if calendar_is_fixed:
        return settings
    return settings.changed(
        period="campaign",
        campaign_starts=campaigns.campaign_starts,
        campaigns_per_year=campaigns.campaigns_per_year,
    )


def period_mismatches(rows: pl.DataFrame, settings: Settings) -> list[str]:
    """Notes for the user on where the file's dates and the settings' periods do not line up."""
    period = settings.period
    days = distinct_days(rows)
    kind = infer_period(days)
    is_cut_equally = kind == period == "campaign" and settings.campaigns_per_year
    if is_cut_equally and len(set(map(settings.calendar.period, days))) < len(days):
        return [
            "Some of the file's dates fall in one campaign, and are added up, since "
            "`campaigns_per_year` cuts the year into equal parts. If each date starts a campaign, "
            "use `campaign_starts` in its place."
        ]
    if is_too_short(period, kind):
        return [
            f"The file has one date a {kind}, but the period is a {period}. "
            f"If each row is a whole {kind}'s, use --period {kind}."
        ]
    return []


def distinct_days(rows: pl.DataFrame) -> list[date]:
    return rows["date"].unique().sort().to_list()
