"""Column names that an option gives."""

from collections.abc import Sequence

from obligor.errors import InvalidInputError
from obligor.intake.files.cells import find_column


def column_at(where: str, name: str, columns: Sequence[str]) -> str:
    """The column that `name` means. `where` points at the option, should there be none."""
    try:
        return find_column(name, columns)
    except InvalidInputError as error:
        raise error.under(where) from None
