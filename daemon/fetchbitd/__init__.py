"""The fetchbit daemon, and its engine for use in process."""
