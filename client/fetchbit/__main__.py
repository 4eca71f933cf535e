"""`python -m fetchbit`, for when the scripts' folder is not on the path."""

from fetchbitd.commands import main

main(prog_name="fetchbit")
