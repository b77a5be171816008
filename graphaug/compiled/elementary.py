"""Elementary functions on vectors of doubles, right to two units in the last place (tanh to four).

Each covers the ordinary arguments, and gives NaN for the others: zeros, infinities, and what would overflow or need a
long reduction. The interpreter hands just those lanes to the C library. All series are Taylor's.
"""

import math
import struct
import sys
from collections.abc import Sequence

from graphaug.compiled.lanes import Lanes

# ln 2 in two parts. The first ends in 21 zero bits, so that its product with an exponent is exact.
_LN2 = (6.93147180369123816490e-01, 1.90821492927058770002e-10)
_HALF_PI = (1.5707963267948966, 6.123233995736766e-17, -1.4973849048591698e-33)
# Adding this rounds to an integer, and leaves it in the low bits.
_ROUNDER = 1.5 * 2.0**52
_BIAS, _FRACTION_BITS = 1023, 52
# Up to here exp gives a normal number, whose exponent can be written straight into its bits.
_LARGEST_EXPONENT = 708.0
# pow multiplies the error of its logarithm by the power. Up to here that adds under one unit in the last place.
_LARGEST_POWER = 32.0
# Up to here three parts of pi / 2 reduce an angle with no loss, however near it is to a multiple.
_LARGEST_ANGLE = 1e9


def exp(a: Lanes, tail: Lanes | None = None) -> Lanes:
    """`tail` is a correction of `a`, below its last place."""
    power, rest = _exponential(a, tail)
    return power.times_plus(rest, power).where(abs(a).holds("<", _LARGEST_EXPONENT), math.nan)


def tanh(a: Lanes) -> Lanes:
    """e / (e + 2), with e = expm1(2a). It covers all arguments, as it is 1 to the last place from 20 on."""
    power, rest = _exponential((a + a).at_most(40.0).at_least(-40.0), None)
    e = power.times_plus(rest, power - 1.0)
    return e / (e + 2.0)


def log(a: Lanes) -> Lanes:
    k, f, s, series = _logarithm(a)
    return _if_normal(a, k.times_plus(_LN2[0], f - s.times_plus(f - series, k * -_LN2[1])))


def log1p(a: Lanes) -> Lanes:
    whole = a + 1.0
    return a.where(a.holds("==", 0.0), log(whole) + (a - (whole - 1.0)) / whole)


def power(a: Lanes, b: Lanes) -> Lanes:
    """exp(b log a), with the logarithm and the product each kept as a sum of two doubles."""
    k, f, s, series = _logarithm(a)
    whole, twice = k * _LN2[0], s + s
    first = whole + twice
    lost_in_s = (-s).fused(f, f - twice) * (a.like(1.0) - s)  # 2 / (2 + f) is 1 - s.
    rest = (whole - first + twice) + s.times_plus(series, k.times_plus(_LN2[1], lost_in_s))
    high = first + rest
    product = b * high
    result = exp(product, b.times_plus(first - high + rest, b.fused(high, -product)))
    return _if_normal(a, result).where(abs(b).holds("<=", _LARGEST_POWER), math.nan)


def sin(a: Lanes) -> Lanes:
    return a.where(a.holds("==", 0.0), _wave(a, 0))


def cos(a: Lanes) -> Lanes:
    return _wave(a, 1)


def _wave(a: Lanes, quarters: int) -> Lanes:
    """sin(a + quarters pi / 2)."""
    shifted = a.times_plus(2 / math.pi, _ROUNDER)
    k, r = shifted - _ROUNDER, a
    for part in _HALF_PI:
        r = k.fused(-part, r)
    square = r * r
    sine = (r * square).times_plus(_series(square, [(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 9)]), r)
    cosine = square.times_plus(_series(square, [(-1) ** n / math.factorial(2 * n) for n in range(1, 9)]), 1.0)
    quadrant = shifted.bits().emit("add", quarters)
    odd = a.builder.icmp_signed("<", quadrant.emit("shl", 63).value, quadrant.like(0).value)
    sign = quadrant.emit("lshr", 1).emit("shl", 63)
    return cosine.where(odd, sine).bits().emit("xor", sign).doubles().where(abs(a).holds("<", _LARGEST_ANGLE), math.nan)


def _exponential(a: Lanes, tail: Lanes | None) -> tuple[Lanes, Lanes]:
    """2^k and expm1(r), for a = k ln 2 + r with |r| <= ln 2 / 2."""
    shifted = a.times_plus(1 / math.log(2), _ROUNDER + _BIAS)
    k = shifted - (_ROUNDER + _BIAS)
    r = k.times_plus(-_LN2[0], a) + (k * -_LN2[1] if tail is None else k.times_plus(-_LN2[1], tail))
    rest = (r * r).times_plus(_series(r, [1 / math.factorial(n) for n in range(2, 14)]), r)
    return shifted.bits().emit("shl", _FRACTION_BITS).doubles(), rest


def _logarithm(a: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """k, f, s and a series, for a = 2^k (1 + f) with 1 + f within sqrt(2) of 1. Then log(1 + f) = 2 s + s series."""
    lowest = _bits(math.sqrt(0.5))
    moved = a.bits().emit("add", _bits(1.0) - lowest)
    k = moved.emit("lshr", _FRACTION_BITS).emit("or_", _bits(_ROUNDER)).doubles() - (_ROUNDER + _BIAS)
    f = moved.emit("and_", (1 << _FRACTION_BITS) - 1).emit("add", lowest).doubles() - 1.0
    s = f / (f + 2.0)
    square = s * s
    return k, f, s, square * _series(square, [2 / (2 * n + 1) for n in range(1, 13)])


def _if_normal(a: Lanes, result: Lanes) -> Lanes:
    return result.where(a.builder.and_(a.holds(">=", sys.float_info.min), a.holds("<", math.inf)), math.nan)


def _series(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """An even number of terms from the constant on. Taking them in pairs halves the chain of dependent steps."""
    square = x * x
    pairs = [x.times_plus(odd, even) for even, odd in zip(coefficients[::2], coefficients[1::2], strict=True)]
    total = pairs.pop()
    while pairs:
        total = total.times_plus(square, pairs.pop())
    return total


def _bits(value: float) -> int:
    return int(struct.unpack("<q", struct.pack("<d", value))[0])
