import pytest

from tests.console.conftest import admin, stranger  # noqa: F401
from tests.sign_on.provider import Provider, adapt_mock


@pytest.fixture(scope="module")
def running_provider():
    with pytest.MonkeyPatch.context() as patch:
        adapt_mock(patch)
        provider = Provider()
        yield provider
        provider.stop()


@pytest.fixture
def provider(running_provider):
    yield running_provider
    running_provider.behave()


@pytest.fixture
def further_settings():
    return {}


@pytest.fixture
def setting_changes(provider, further_settings):
    return provider.settings | further_settings


@pytest.fixture
def sign_on(provider, stranger):  # noqa: F811
    """Signs someone in with a new browser, and gives it with the `page` that it came to."""

    def through_provider(subject, *groups, **claims):
        provider.set_person(subject, *groups, **claims)
        person = stranger()
        started = person.http.get("/console/sso", follow_redirects=False)
        back = "/console/sso"
        if started.is_redirect:
            back = provider.authorize(started.headers["location"], subject)
        person.page = person.open(back)
        return person

    return through_provider
