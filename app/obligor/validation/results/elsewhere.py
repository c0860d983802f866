"""Where figures that came in a bundle were measured."""

from obligor.validation.results.part import Part


class Elsewhere(Part):
    """The version, in another installation, from which these figures were first exported."""

    model: str
    """The model's name there."""
    version: int
    """The version's number there."""

    @property
    def account(self) -> str:
        return (
            f"This evidence came in a bundle, from version {self.version} of {self.model} in "
            "another installation, and was not measured here."
        )
