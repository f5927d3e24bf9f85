"""The feeder and market layers on users' files, offline and in the running gateway."""
