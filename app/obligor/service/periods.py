"""Which decisions a question about the log covers, and which of them have matured."""

import calendar
import contextlib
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
    with contextlib.suppress(TypeError, ValueError):
        return date.fromisoformat(value)
    try:
        # A + in a query string arrives as a space.
        return datetime.fromisoformat(value[:11] + value[11:].replace(" ", "+"))
    except (TypeError, ValueError):
        raise ValueError("Expected ISO 8601, as in 2026-01-31 or 2026-01-31T09:30:00Z") from None


def _start(value: Any) -> Any:
    moment = _written_out(value)
    return moment if isinstance(moment, datetime) else datetime.combine(moment, time())


def _end(value: Any) -> Any:
    moment = _written_out(value)
    if isinstance(moment, datetime) or moment == date.max:
        return _start(moment)
    return _start(moment + timedelta(days=1))


def _in_utc(moment: datetime) -> datetime:
    if not 1900 <= moment.year < 9000:
        raise ValueError("Expected a year from 1900 to 8999")
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


Moment = Annotated[datetime, BeforeValidator(_start), AfterValidator(_in_utc)]
EndMoment = Annotated[datetime, BeforeValidator(_end), AfterValidator(_in_utc)]


class Period(Strict):
    from_: Moment | None = Field(
        None, alias="from", description="A date or a time; UTC by default."
    )
    to: EndMoment | None = Field(None, description="A date includes that whole day.")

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
            version: months_before(now, USUAL_HORIZON_MONTHS if horizon is None else horizon)
            for version, horizon in registry.horizons(connection, model).items()
        }
        return Window(model, self.from_, self.to, limits)


def months_before(moment: datetime, months: int) -> datetime:
    year, month = divmod(moment.year * 12 + moment.month - 1 - months, 12)
    day = min(moment.day, calendar.monthrange(year, month + 1)[1])
    return moment.replace(year=year, month=month + 1, day=day)
