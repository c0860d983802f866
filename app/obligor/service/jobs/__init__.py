"""Background jobs: the queue, their results, and what a running job may use."""
