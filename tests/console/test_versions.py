"""Importing a points table, editing it and comparing the two, in the console."""

from tests.recipes.test_points_table import CARD


def test_a_table_is_imported_edited_and_compared(admin):
    page = admin.open("/console/import").follow("import a points table")
    typed = {"Model name": "ours", "Approve from": "510", "Note": "As used today"}
    gapped = page.submit("Import", typed | {"Points table": ("c.csv", CARD.replace("35+", "40+"))})
    assert (gapped.status, "Row 5" in gapped.text) == (422, True)
    page = page.submit("Import", typed | {"Points table": ("c.csv", CARD)})
    assert "34.5 is in '25-34'" in page.text

    page = page.follow("Edit the points")
    page = page.submit("Save as a new version", {"Points for Age, from 35": "25"})
    assert "It was edited from version 1." in page.text
    compared = page.follow("Compare versions")
    assert "age from 35 20 25" in compared.text
    assert "Version 2 against version 1" in compared.submit("Compare").text
    listed = admin.open("/console/models/ours").text
    assert "As used today" in listed
    assert "points of age" in listed
