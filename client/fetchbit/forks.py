"""Keeps bits and variates that were fetched ahead from being used on both sides of a fork."""

import os
import weakref
from typing import Protocol


class Holder(Protocol):
    def _forget_parent(self) -> None:
        """Drop every bit, variate and lock that came from the parent process."""


_holders: weakref.WeakSet[Holder] = weakref.WeakSet()


def watch(holder: Holder) -> None:
    """Have `holder` forget in each forked child, so that no draw needs to check the pid."""
    _holders.add(holder)


def _in_child() -> None:
    for holder in list(_holders):
        holder._forget_parent()


os.register_at_fork(after_in_child=_in_child)
