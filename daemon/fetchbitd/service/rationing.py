"""Who may take source bytes when there are few.

Above a reserve, the stock is anyone's. A client may reach into the reserve by as much as it lags
behind the greediest: a bulk request into the upper half, and a small one to the bottom. The
greediest gets more only once the reserve is whole again, so the others catch up first, and a die
roll finds bits without waiting for the board.

This decides when bytes are given, and looks at no byte's value.
"""

import time

from fetchbit_drivers import Supply

RESERVE = 8192  # bytes: each half is more than a slow board delivers at a time
RESERVE_SECONDS = 0.5  # of the sources' output at most, so that a very slow board can fill it
# A fast source delivers more at a time, and its reserve must match that for anyone to catch up.
FAST_SECONDS, LARGEST_RESERVE = 0.02, 2 << 20  # the second is half a reservoir
SILENT_SECONDS = 0.25  # at least, after which the reserve is given out, since no more may come
MEMORY_SECONDS = 1.0  # of the sources' output: the most that a client can be owed
SMALL = 64  # bytes that a request may take before it counts as bulk
WELCOME = 512  # bytes of small requests that a connection gets before it has had time to lag


class Rations:
    def __init__(self, supply: Supply) -> None:
        self.supply = supply
        self.arrived = time.monotonic()  # when a source last gave bytes
        self.memory = RESERVE
        self._reserve = 0
        self._patience = 0.0
        self._received = 0

    def update(self, now: float) -> None:
        """Call when the supply has signalled."""
        sources = self.supply.status()
        if (received := sum(source["bytes"] for source in sources)) != self._received:
            self._received, self.arrived = received, now
        rate = sum(source["rate"] or 0 for source in sources) / 8
        usual = min(RESERVE, rate * RESERVE_SECONDS)
        wanted = int(max(usual, min(rate * FAST_SECONDS, LARGEST_RESERVE)))
        # A relay keeps little in stock, and a reserve above its refill level would never fill.
        self._reserve = min(wanted, self.supply.refill_level)
        self._patience = max(SILENT_SECONDS, 2 * usual / rate) if rate else 0.0
        self.memory = max(RESERVE, int(rate * MEMORY_SECONDS))

    def allowance(self, lag: int, by_request: int, by_connection: int) -> int:
        """The bytes on offer to a client that lags by `lag`, given what it has taken."""
        stock = self.supply.available()
        reserve = self._reserve
        if stock <= reserve and time.monotonic() - self.arrived > self._patience:
            return stock
        bulk = stock - reserve + min(lag, reserve // 2)
        small = stock if by_connection < WELCOME else stock - reserve + lag
        return max(bulk, min(SMALL - by_request, small))
