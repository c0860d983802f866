from tests.console.conftest import stranger  # noqa: F401
