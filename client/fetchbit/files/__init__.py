"""The users' files that the `fetchbit` command reads: tables of weights, and lists."""
