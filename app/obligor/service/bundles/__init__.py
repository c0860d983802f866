"""Moving a version to another installation, with its evidence and without its rows."""
