"""Which applicants a challenger decides for."""

import hashlib
from dataclasses import dataclass, field
from typing import Literal

import orjson

from obligor.model.values import category_key
from obligor.service.serving.nesting import named_values
from obligor.service.serving.requests import Application

Arm = Literal["champion", "challenger"]

KEY_BYTES = 32
_HASH_BYTES = 8


@dataclass(frozen=True, slots=True)
class Split:
    """The hash has a secret key, so that nobody can pick a reference that gets an easier arm."""

    id: int
    share: float
    by: str | None
    key: bytes = field(repr=False)

    def arm_of(self, application: Application) -> Arm | None:
        """None if nothing identifies the applicant. A larger share only adds to the challenger."""
        identity = self._identity(application)
        if not identity:
            return None
        digest = hashlib.blake2b(identity, key=self.key, digest_size=_HASH_BYTES).digest()
        is_drawn = int.from_bytes(digest) < self.share * 256**_HASH_BYTES
        return "challenger" if is_drawn else "champion"

    def _identity(self, application: Application) -> bytes:
        """As a category is read, so that 7 and "7" are one applicant."""
        value = self.by and named_values(application.applicant, application.context).get(self.by)
        if isinstance(value, dict | list):
            return orjson.dumps(value, option=orjson.OPT_SORT_KEYS)
        own = "" if value is None else category_key(value)
        return (own or category_key(application.reference or "")).encode()
