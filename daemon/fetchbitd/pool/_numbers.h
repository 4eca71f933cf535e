/* From cells to doubles: the C version of the two `_convert`s in methods/affine.py.
 *
 * Each loop stops at a cell that Python must place exactly, and gives its position. `out` holds
 * the cells at first, as int64.
 */

typedef struct {
    double low, high;
} Range;

typedef struct {
    int bits; /* 0 if there is no limit */
    int finest;
    long long zero; /* the cell that it counts from */
} Format;

INLINE double clipped(double x, Range range)
{
    x = x < range.low ? range.low : x;
    return x > range.high ? range.high : x;
}

WITH_CLONES
static Py_ssize_t even_numbers(double *out, Py_ssize_t i, Py_ssize_t stop,
                               Sum offset, Sum step, bool rounds_once, Range range)
{
    const Sum parts = halves(step.head);
    const double cancelled = fabs(offset.head) * 0x1p-40;
    for (; i < stop; i++) {
        int64_t cell = (int64_t)to_bits(out[i]);
        double x = (double)cell;
        bool is_wide = fabs(x) >= 0x1p53;
        if (rounds_once && !UNUSUAL(is_wide)) {
            out[i] = clipped(x * step.head + offset.head, range);
            continue;
        }
        x = x < 0x1p63 - 1024 ? x : 0x1p63 - 1024;
        Sum a = halves(x);
        double product = x * step.head, rest = a.head * parts.head - product;
        rest = ((rest + a.head * parts.rest) + a.rest * parts.head) + a.rest * parts.rest;
        rest += x * step.rest + offset.rest;
        if (UNUSUAL(is_wide))
            rest += (double)(cell - (int64_t)x) * step.head;
        Sum total = two_sum(product, offset.head);
        x = total.head + (rest + total.rest);
        if (UNUSUAL(fabs(x) < cancelled))
            break;
        out[i] = clipped(x, range);
    }
    return i;
}

/* Cells from `joint` on are counted by `formats[1]`. */
WITH_CLONES
static Py_ssize_t floating_numbers(double *out, Py_ssize_t i, Py_ssize_t stop,
                                   const Format *formats, int64_t joint, double factor, int scaling,
                                   Range range)
{
    for (; i < stop; i++) {
        int64_t cell = (int64_t)to_bits(out[i]), size = cell < 0 ? ~cell : cell;
        const Format format = formats[size >= joint];
        int64_t digits = size - format.zero, exponent = format.finest + scaling;
        if (format.bits) {
            int64_t doublings = Py_MAX((digits >> (format.bits - 1)) - 1, 0);
            digits -= doublings << (format.bits - 1);
            exponent += doublings;
        }
        if (UNUSUAL(digits >> 53 || exponent < -2000 || exponent > 1023))
            break;
        double x = (double)digits * factor;
        /* Of two products the first is exact, so a subnormal is rounded once. */
        x = UNUSUAL(exponent < -1022) ? x * two_to(exponent + 1000) * 0x1p-1000 : x * two_to(exponent);
        out[i] = clipped(copysign(x, (double)cell), range);
    }
    return i;
}
