"""Numbers that are easy to read, for the edges of bands and for cut-offs."""

import math


def roundest(low: float, high: float, near: float) -> float:
    """The number in (low, high] that is simplest to read; of equals, the nearest to `near`."""
    if low < 0 <= high:
        return 0.0
    top = math.floor(math.log10(max(abs(low), abs(high))))
    for exponent in range(top, max(top - 16, -300), -1):
        for digits in (5, 1):
            unit = digits * 10.0**exponent
            if math.floor(high / unit + 1e-9) < low / unit - 1e-9:
                continue
            middle = round(near / unit)
            # Through text, so that three tenths is 0.3 and not 0.30000000000000004.
            around = (float(f"{(middle + step) * digits}e{exponent}") for step in (-1, 0, 1))
            inside = [number for number in around if low < number <= high]
            if inside:
                return min(inside, key=lambda number: round(abs(number - near) / unit, 9))
    return high


def multiple(count: int, step: float) -> float:
    """So many steps, without the error that makes 0.30000000000000004 of three tenths."""
    return count * step if step % 1 == 0 else float(f"{count * step:.15g}")
