"""How the loans of each period have defaulted as they aged."""

from typing import Literal

from obligor.validation.results.part import Count, Measure, Part

CohortLength = Literal["month", "quarter", "year"]


class Vintage(Part):
    """The loans that were made in one period."""

    cohort: str
    """The period, like `2024-03`, `2024-Q1` or `2024`."""
    loans: Count
    """How many loans."""
    default_rates: list[float]
    """The share that had defaulted by each month on book, from 0 to the age of half the loans."""
    expected_rates: list[Measure]
    """The share that the model expected by each of those months. Null where it does not say."""


class Vintages(Part):
    """Cumulative default rates by months on book, for each cohort."""

    every: CohortLength
    """The length of a cohort's period."""
    cohorts: list[Vintage]
    """The oldest first."""
