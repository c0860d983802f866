"""Forms: their fields, and the way from what was typed to a request and back."""
