"""TrueRNG v1, v2 and v3. It takes no commands, and streams while DTR is high."""

from typing import ClassVar

from .board import Board, Mode


class TrueRNG(Board):
    models: ClassVar = {"04d8:f5fe": "TrueRNG"}
    modes: ClassVar = {"whitened": Mode(entropy=7)}  # the vendor states no min-entropy
