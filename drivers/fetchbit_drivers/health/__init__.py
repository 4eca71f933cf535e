"""Tests on samples. Each raises `HealthFailure`, and none depends on how reads are cut."""

from .long_run import Watch


class History:
    """What one source did lately. It outlives a reopening, as a cycle or a bias may."""

    def __init__(self) -> None:
        self.recent = b""
        self.landmark = b""
        self.probation = 0  # good FIPS blocks that are due before it serves again
        self.bits, self.exchanges = Watch(), Watch()

    @property
    def is_on_probation(self) -> bool:
        """Whether a long-run test has failed, and has yet to pass over a longer span."""
        return self.bits.probation > 0 or self.exchanges.probation > 0
