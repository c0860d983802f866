"""What monitoring can be asked. Apart from the work, so that a server starts without NumPy."""

from typing import Literal

from pydantic import Field

from obligor.service.periods import OutcomePeriod
from obligor.service.registry import Version


class MonitoringQuery(OutcomePeriod):
    by: str | None = Field(
        None,
        description="month, quarter, year, version, grade, decision, client, the policy's "
        "segment, or a field of the applicant.",
    )
    version: Version | None = Field(None, description="By default, the live one.")
    format: Literal["json", "html"] = Field("json", description="html is one page to print.")
