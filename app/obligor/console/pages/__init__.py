"""One module for each topic, each with its `pages`."""
