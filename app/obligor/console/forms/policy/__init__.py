"""The form that edits a whole policy as tables."""
