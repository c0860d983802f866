"""Running the service: the processes, and the application that they serve."""
