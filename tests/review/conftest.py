import pytest

from tests.console.conftest import admin, stranger  # noqa: F401
from tests.review.desk import Desk
from tests.support.documents import make_live


@pytest.fixture
def desk(client, make_key):
    make_live(client)
    return Desk(client, make_key("ana", "reviewer"))
