"""The binomial law: P(k) = C(n, k) p^k (1 - p)^(n - k) on 0 .. n."""

import math

from fetchbitd.graphs import masses
from fetchbitd.laws.discrete._special import Binomials
from fetchbitd.laws.kinds import Value, discrete_law, real, whole


@discrete_law(whole("n"), real("p", least=0, most=1), varying=Binomials)
def binomial(n: Value, p: Value, q: Value = None) -> masses.MassFunction:
    """successes in n trials with chance p; P(k) = C(n, k) p^k (1 - p)^(n - k)

    `q` is 1 - p, for a caller who knows it without the cancellation.
    """
    q = 1 - p if q is None else q

    def exact(k: int) -> Value:
        trials = int(n.rational)
        return math.comb(trials, k) * p.rational**k * (1 - p.rational) ** (trials - k)

    return masses.MassFunction(
        log_mass=lambda k: masses.log_binomial(k, masses.whole_number(n - k), n, p, q),
        low=0,
        high=n,
        mode=lambda: (n + 1) * p,
        deviation=lambda: (n * p * q).sqrt(),
        certain=[(p, 0), (q, n)],
        ratio=lambda: masses.Ratio(p / q, [(n, -1)], [(1, 1)]),
        exact=lambda: exact if masses.has_short_powers(p.rational, n) else None,
    )
