"""`python -m fetchbit`, for when the scripts' folder is not on the path."""

from importlib.util import find_spec

if not find_spec("fetchbitd"):
    raise SystemExit(
        "fetchbit: only the client library is installed. The commands come with the whole package:"
        " `pip uninstall fetchbit-client`, then `pip install .` at the top of the repository"
    )

from fetchbitd.commands import main

main(prog_name="fetchbit")
