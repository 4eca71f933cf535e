"""The hypergeometric law: P(k) ∝ C(ngood, k) C(nbad, nsample - k)."""

from gmpy2 import comb, mpq

from fetchbitd.graphs.masses import EXACT_BITS, MassFunction, Ratio, log_binomial, whole_number
from fetchbitd.laws.kinds import Value, discrete_law, require_order, whole


@discrete_law(whole("ngood"), whole("nbad"), whole("nsample"))
def hypergeometric(good: Value, bad: Value, sample: Value) -> MassFunction:
    """good items among nsample drawn without replacement;
    P(k) ∝ C(ngood, k) C(nbad, nsample - k)
    """
    total = whole_number(good + bad)
    left = whole_number(total - sample)
    require_order("nsample must be at most ngood + nbad", sample, total)

    def log_mass(k: Value) -> Value:
        """Two binomials with any one chance p, given their sum. This p keeps the terms small."""
        p, q, others = sample / total, left / total, whole_number(sample - k)
        return (
            log_binomial(k, whole_number(good - k), good, p, q)
            + log_binomial(others, whole_number(bad - others), bad, p, q)
            - log_binomial(sample, left, total, p, q)
        )

    def exact(k: int) -> mpq:
        g, b, s = (int(count.rational) for count in (good, bad, sample))
        return mpq(comb(g, k) * comb(b, s - k), comb(g + b, s))

    return MassFunction(
        log_mass,
        low=whole_number(sample - bad).max(0),
        high=good.min(sample),
        mode=lambda: (sample + 1) * (good + 1) / (total + 2),
        deviation=lambda: (sample * left * good * bad / total.max(1)).sqrt() / total.max(1),
        ratio=lambda: Ratio(1, [(good, -1), (sample, -1)], [(1, 1), (bad - sample + 1, 1)]),
        is_valid=lambda: left.mid >= 0,
        exact=lambda: exact if total.rational <= EXACT_BITS else None,
    )
