"""Where a version that was edited by hand came from, and what its figures rest on."""

from typing import Literal

from obligor.validation.results.part import Part


class Edit(Part):
    """This version is an edited copy of another, and was not fitted."""

    parent: int
    """The version that was edited."""
    parent_model: str | None = None
    """That version's model, if it is another."""
    parent_elsewhere: bool = False
    """Whether that version is in another installation, from which this one came in a bundle."""
    figures: Literal["measured", "same", "ranking", "none"]
    """`measured` afresh on the parent's test rows; the `same` as the parent's, since every score
    and decision is; only those of the `ranking` and PDs, which are unchanged; or `none`."""
    rows_of: int | None = None
    """The version whose training held those test rows out."""
    rows_model: str | None = None
    """The model of `rows_of`, if it is another."""
    reason: str | None = None
    """Why it could not be measured. Null if it was, or if the parent never was either."""

    @property
    def parent_name(self) -> str:
        """`3`, or `3 of loans`."""
        name = str(self.parent) + (f" of {self.parent_model}" if self.parent_model else "")
        return name + " in another installation" * self.parent_elsewhere

    @property
    def account(self) -> str:
        """The same in words."""
        said = {
            "measured": "It was measured on that version's own test rows, under its own policy.",
            "same": "It gives every applicant the same score and decision, so that version's "
            "figures hold.",
            "ranking": "It gives the same scores and PDs, whose figures hold. Its approvals, "
            "grades and fairness have not been measured.",
            "none": "It has not been measured." if self.reason else None,
        }[self.figures]
        sentences = [f"It was edited from version {self.parent_name}.", said, self.reason]
        return " ".join(filter(None, sentences))
