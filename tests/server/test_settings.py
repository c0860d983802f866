import re

import pytest

from obligor.errors import InvalidInputError
from obligor.settings import Settings, read_settings
from tests.conftest import ROOT


def test_the_manual_lists_every_setting_with_its_default():
    manual = (ROOT / "docs" / "operations.md").read_text()
    listed = dict(re.findall(r"^\| `(?:OBLIGOR_)?([A-Z_]+)` \| `?([^|` ]*)", manual, re.MULTILINE))
    assert listed == {
        name.upper(): "" if field.default is None else str(field.default).lower()
        for name, field in Settings.model_fields.items()
    }


def test_a_child_process_reads_the_same_settings(monkeypatch):
    settings = Settings(admin_key="a$b'c", open_docs=False, retention_days=7, port=0)
    settings = settings.with_database("postgresql://u:p@h/d")
    for name, value in settings.as_environment().items():
        monkeypatch.setenv(name, value)
    assert dict(read_settings()) == dict(settings)


def test_a_bad_setting_is_named_and_a_secret_is_not_quoted(monkeypatch):
    monkeypatch.setenv("OBLIGOR_MAX_BATCH", "many")
    monkeypatch.setenv("OBLIGOR_ADMIN_KEY", "Secret key")
    with pytest.raises(InvalidInputError) as raised:
        read_settings()
    named = {fault.pointer for fault in raised.value.faults}
    assert named == {"OBLIGOR_MAX_BATCH", "OBLIGOR_ADMIN_KEY"}
    assert "Secret" not in str(raised.value)
