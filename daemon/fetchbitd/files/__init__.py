"""The users' files that the `fetchbit` command reads: tables of weights, and lists."""

from collections.abc import Callable

Note = Callable[[str], object]  # tells the user what was assumed

# Bytes, packed or unpacked: more lines than a daemon takes, and an end to reading a device.
LARGEST_FILE = 2**28
