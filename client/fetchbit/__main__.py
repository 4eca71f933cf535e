"""`python -m fetchbit`, for when the scripts' folder is not on the path."""

from fetchbit.cli import main

main(prog_name="fetchbit")
