"""One module per method: a table and a spec give a document and its validation."""
