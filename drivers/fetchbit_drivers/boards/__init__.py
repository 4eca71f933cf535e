"""The boards that have a driver, by the kind that names them in a spec."""

from .board import Board
from .neug import NeuG
from .onerng import OneRNG
from .swiftrng import SwiftRNG
from .truerng import TrueRNG, TrueRNGpro

BOARDS: dict[str, type[Board]] = {
    "truerng": TrueRNG,
    "truerngpro": TrueRNGpro,
    "onerng": OneRNG,
    "neug": NeuG,
    "swiftrng": SwiftRNG,
}
