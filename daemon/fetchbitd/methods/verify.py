"""Verify mode: with FETCHBIT_VERIFY=1, intervals check each decision that doubles have made.

It changes no variate, and costs about a millisecond for each.
"""

import os

from fetchbit.errors import FetchbitError

IS_ON = os.environ.get("FETCHBIT_VERIFY") == "1"


def insist(is_true: object, claim: str, row: object) -> None:
    if not is_true:
        raise FetchbitError(
            f"verify mode found a fault in fetchbit: intervals deny that {claim}, for {row}"
        )
