"""A model document in the forms that other systems run."""
