"""A slow solver that steps through age, and may replace at every step. It uses no gprlib code."""

import math

import numpy as np
from scipy import optimize


def exponential(mean):
    """Return E min(R, limit) as a function of the age and the limit."""
    return lambda age, limit: -mean(age) * math.expm1(-limit / mean(age))


def discrete(points, masses):
    return lambda age, limit: sum(m * min(x, limit) for x, m in zip(points, masses, strict=True))


def no_repairs(age, limit):
    return limit


def stepped(hazard, price, penalty, operating, capped, rho, oldest, steps=2000):
    """Return the ages, V at each, and whether to replace there. `oldest` forces a replacement."""
    step = oldest / steps
    ages = (step * np.arange(steps + 1)).tolist()
    middles = [age + step / 2 for age in ages[:-1]]
    inputs = [(t, hazard(t), price(t), penalty(t), operating(t)) for t in middles]
    prices = [price(age) for age in ages]

    def march(new):
        values, replaced = [prices[-1] + new], [True]
        for (t, h, c_r, c_f, c_o), now in zip(inputs[::-1], prices[-2::-1], strict=True):
            later = value = values[-1]
            for share in 0.5, 1:  # the midpoint rule
                limit = c_r + new - value
                bill = capped(t, limit) if limit > 0 else limit
                value = later + share * step * (c_o + h * (c_f + bill) - rho * value)
            replaced.append(now + new < value)
            values.append(min(value, now + new))
        return np.array(values[::-1]), np.array(replaced[::-1])

    new = optimize.brentq(lambda guess: march(guess)[0][0] - guess, 0, 1e4, xtol=1e-9)
    return np.array(ages), *march(new)
