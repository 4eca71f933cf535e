/* A piece from a table, placed with each row's own loc and scale: the C version of placing.py, which
 * has the error budgets. */

enum { FEWEST_ROUNDED = 64 };

typedef struct {
    double step, eps, ratio, relative;
    int bits;
} Fineness;

static int read_fineness(PyObject *given, Fineness *it)
{
    return PyArg_ParseTuple(given, "ddddi", &it->step, &it->eps, &it->ratio, &it->relative, &it->bits);
}

typedef struct {
    double head, rest;
} Sum;

typedef enum { PLACED, HALVE, BY_HAND } Verdict;

/* The power of two at or under a positive x. It is 0 for a subnormal. */
INLINE double power_under(double x) { return from_bits(to_bits(x) & (0x7FFull << 52)); }

/* For an exponent from -1022 to 1023. */
INLINE double two_to(int exponent) { return from_bits((u64)(1023 + exponent) << 52); }

INLINE double larger(double a, double b) { return a > b ? a : b; }

/* For |x| under 2^63. */
INLINE int64_t whole_under(double x)
{
    int64_t whole = (int64_t)x;
    return whole - ((double)whole > x);
}

INLINE Sum halves(double x)
{
    double scaled = x * (0x1p27 + 1), head = scaled - (scaled - x);
    return (Sum){head, x - head};
}

INLINE Sum two_sum(double a, double b)
{
    double total = a + b, taken = total - a;
    return (Sum){total, (a - (total - taken)) + (b - taken)};
}

INLINE Verdict place_rounded(State *state, Source source, Sum edge, double length, double gap,
                             double *x)
{
    double base = (double)whole_under(edge.head / gap) * gap;
    double start = ((edge.head - base) + edge.rest) / gap + 0.5, stop = start + length / gap;
    double doubt = (stop + 2) * 0x1p-50 + 0x1p-12;
    if (stop >= 0x1p40 - 4)
        return HALVE;
    int64_t first = whole_under(start - doubt), last = whole_under(stop + doubt);
    u64 value = 0;
    if (first != last && last - first < FEWEST_ROUNDED)
        return HALVE;
    if (first != last && !uniform(state, source, last - first + 1, &value))
        return BY_HAND;
    double cell = (double)(first + (int64_t)value);
    *x = base + cell * gap;
    return first == last || (start + doubt <= cell && cell + 1 <= stop - doubt) ? PLACED : BY_HAND;
}

INLINE Verdict place_box(State *state, Source source, double z, double width, const double *row,
                         const Fineness *fineness, double *x)
{
    const double loc = row[0], scale = row[1], tail = row[2], margin = 1 + 0x1p-9;
    double product = scale * z, length = scale * width;
    Sum a = halves(scale), b = halves(z), total = two_sum(loc, product);
    double lost = ((a.head * b.head - product) + a.head * b.rest + a.rest * b.head) + a.rest * b.rest;
    Sum edge = two_sum(total.head, total.rest + (lost + tail * z));
    double head = edge.head, slack = (fabs(loc) + fabs(product)) * 0x1p-102;
    double fuzz = (fabs(head) + length) * 0x1p-50 + slack;
    double near = larger(head, -(head + length)) - fuzz, far = larger(-head, head + length) + fuzz;
    double tolerance = fineness->eps + fineness->ratio * scale;
    if (UNUSUAL(fineness->relative > 0 && near * fineness->relative < tolerance)) {
        tolerance = near * fineness->relative;
        if (far > near * (1 + 0x1p-5))
            return HALVE;
    }
    if (!fineness->bits && (near * 0x1p-54 < tolerance || length * margin < 2 * tolerance)) {
        double cells = length / (2 * tolerance) * margin;
        if (UNUSUAL(slack > tolerance * 0x1p-12 + larger(near, 0) * 0x1p-56))
            return BY_HAND;
        if (UNUSUAL(cells >= 0x1p40))
            return HALVE;
        int64_t count = (int64_t)cells + 1;
        u64 value = 0;
        if (UNUSUAL(count > 1 && !uniform(state, source, count, &value)))
            return BY_HAND;
        *x = head + (edge.rest + ((double)(int64_t)value + 0.5) * (length / (double)count));
        return PLACED;
    }
    if (near > 0 && near < 0x1p-800)
        return BY_HAND;
    if (near > 0 && far < 2 * power_under(near)) {
        double gap = power_under(near) * two_to(1 - (fineness->bits ? fineness->bits : 53));
        return slack > gap * 0x1p-12 ? BY_HAND : place_rounded(state, source, edge, length, gap, x);
    }
    return length < fuzz * 64 ? BY_HAND : HALVE;
}

/* `columns` are loc, scale and tail. */
WITH_CLONES
static void run_placing(Run *run, double *out, Table table, const Input *columns,
                        const Fineness *fineness)
{
    State state = run->state;
    const Source source = run->source;
    Py_ssize_t done = run->done;
    double sizes = 1;
    for (; done < run->stop; done++) {
        double row[3];
        for (int i = 0; i < 3; i++)
            row[i] = value_at(columns[i], done);
        if (UNUSUAL(row[1] == 0)) {
            if (fineness->bits)
                break;
            out[done] = row[0];
            continue;
        }
        State next = state;
        u64 value;
        if (UNUSUAL(!uniform(&next, source, 1ull << DEPTH, &value)))
            break;
        const Entry *entry = entry_of(table, value, true);
        if (UNUSUAL(entry == table.fallback))
            break;
        u64 start = entry->head >> 8, size = (entry[1].head >> 8) - start;
        value -= start;
        u64 piece = table.slopes ? pick(table.slopes[entry - table.entries], &value, &size) : 0;
        recycle(&next, value, size);
        int shift = entry->head & 0x3F;
        int64_t index = ((int64_t)entry->first >> shift) + (int64_t)piece;
        Verdict verdict = BY_HAND;
        while (llabs(index) <= 1ll << 44 && shift >= -200 && shift <= 62) {
            double width = fineness->step * two_to(shift);
            verdict = place_box(&next, source, (double)index * width, width, row, fineness, out + done);
            if (verdict != HALVE)
                break;
            index = 2 * index + (int64_t)take(&next, source, 1);
            shift--;
        }
        if (UNUSUAL(verdict != PLACED || starved(&next, source)))
            break;
        state = next;
        tally(run, &sizes, size);
    }
    finish(run, state, done, sizes);
}
