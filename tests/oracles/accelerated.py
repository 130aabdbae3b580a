"""The likelihood of an accelerated life, in mpmath."""

import mpmath


def accelerated_logp(family, log_scale, shape, lower, upper, entry, never_fail):
    """At 400 digits, from each family's distribution function."""
    with mpmath.workdps(400):
        scale, shape, never_fail = mpmath.exp(log_scale), mpmath.mpf(shape), mpmath.mpf(never_fail)
        working = {
            "lognormal": lambda u: mpmath.ncdf(-mpmath.log(u) / shape),
            "loglogistic": lambda u: 1 / (1 + u**shape),
            "gamma": lambda u: mpmath.gammainc(shape, u, regularized=True),
            "weibull": lambda u: mpmath.exp(-(u**shape)),
        }[family]

        def survival(age):
            return 1 if age == 0 else never_fail + (1 - never_fail) * working(age / scale)

        if upper == mpmath.inf:
            chance = survival(lower)
        else:
            width = mpmath.mpf(10) ** -40 if lower == upper else 0
            ends = [working(age / scale) if age else 1 for age in (mpmath.mpf(lower), upper + width)]
            chance = (1 - never_fail) * (ends[0] - ends[1]) / (width or 1)
        return float(mpmath.log(chance / survival(entry)))
