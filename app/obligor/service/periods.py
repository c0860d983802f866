"""Which decisions a question about the log covers, and which of them have matured."""

import calendar
import contextlib
import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator
from sqlalchemy import Connection

from obligor.model.parsing import Strict
from obligor.store import registry
from obligor.store.windows import Window

# For a model that does not say within what time its defaults occur.
USUAL_HORIZON_MONTHS = 12


def _written_out(value: Any) -> Any:
    """Pydantic would take 20260131 for seconds since 1970."""
    if isinstance(value, datetime | date):
        return value
    if isinstance(value, str):
        with contextlib.suppress(ValueError):
            return date.fromisoformat(value)
        with contextlib.suppress(ValueError):
            # A + in a query string arrives as a space.
            return datetime.fromisoformat(value[:11] + value[11:].replace(" ", "+"))
    raise ValueError("Expected ISO 8601, as in 2026-01-31 or 2026-01-31T09:30:00Z")


def _start(value: Any) -> Any:
    moment = _written_out(value)
    return moment if isinstance(moment, datetime) else datetime.combine(moment, time())


def _is_month(value: Any) -> bool:
    return isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d", value) is not None


def _period_start(value: Any) -> Any:
    return _start(f"{value}-01" if _is_month(value) else value)


def _end(value: Any) -> Any:
    moment = _written_out(f"{value}-01" if _is_month(value) else value)
    if _is_month(value):
        moment = moment.replace(day=calendar.monthrange(moment.year, moment.month)[1])
    if isinstance(moment, datetime) or moment == date.max:
        return _start(moment)
    return _start(moment + timedelta(days=1))


def _in_utc(moment: datetime) -> datetime:
    if not 1900 <= moment.year < 9000:
        raise ValueError("Expected a year from 1900 to 8999")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


def _bound(moment: datetime) -> datetime:
    """Clients write "always" as 0001-01-01 or 9999-12-31, where a change of zone overflows."""
    if moment.year < 1900:
        return datetime(1900, 1, 1, tzinfo=UTC)
    return datetime(9000, 1, 1, tzinfo=UTC) if moment.year >= 9000 else _in_utc(moment)


Moment = Annotated[datetime, BeforeValidator(_start), AfterValidator(_in_utc)]
StartMoment = Annotated[datetime, BeforeValidator(_period_start), AfterValidator(_bound)]
EndMoment = Annotated[datetime, BeforeValidator(_end), AfterValidator(_bound)]


class Period(Strict):
    from_: StartMoment | None = Field(
        None, alias="from", description="A month, a date or a time; UTC by default."
    )
    to: EndMoment | None = Field(None, description="A month or a date includes the whole of it.")

    @model_validator(mode="before")
    @classmethod
    def _blank_is_absent(cls, data: Any) -> Any:
        """Forms and URL templates send `?from=&to=` for what is not set."""
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value != "" or key == "reference"}

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.from_ and self.to and self.from_ >= self.to:
            raise ValueError("`from` must come before `to`")
        return self


class OutcomePeriod(Period):
    include_immature: bool = Field(
        False,
        description="Also use outcomes of decisions younger than the model's horizon. Defaults "
        "are reported sooner than repayments, so this overstates the default rate.",
    )

    def window(self, connection: Connection, model: str) -> Window:
        if self.include_immature:
            return Window(model, self.from_, self.to)
        now = datetime.now(UTC)
        limits = {
            version: months_before(now, horizon_or_usual(horizon))
            for version, horizon in registry.horizons(connection, model).items()
        }
        return Window(model, self.from_, self.to, limits)


def horizon_or_usual(months: int | None) -> int:
    return USUAL_HORIZON_MONTHS if months is None else months


def months_before(moment: datetime, months: int) -> datetime:
    year, month = divmod(moment.year * 12 + moment.month - 1 - months, 12)
    day = min(moment.day, calendar.monthrange(year, month + 1)[1])
    return moment.replace(year=year, month=month + 1, day=day)
