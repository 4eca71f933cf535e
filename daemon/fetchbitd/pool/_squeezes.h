/* Draws from squeezes that are worked out on the spot: the twins of squeezes.py. */

/* `stride` is `length`, or 0 if all the draws are from one row. With `removes`, each winner's weight
 * becomes 0. `ends` has room for `length` + 1 words. */
INLINE void row_draws(Run *run, u64 *out, double *weights, Py_ssize_t length, Py_ssize_t stride,
                      bool removes, double room, u64 *ends)
{
    State state = run->state;
    const Source source = run->source;
    Py_ssize_t done = run->done;
    double sizes = 1;
    for (const Py_ssize_t first = done, stop = run->stop; done < stop; done++) {
        double *row = weights + done * stride;
        if (done == first || stride || removes) {
            double total = 0;
            for (Py_ssize_t i = 0; i < length; i++)
                total += row[i];
            if (UNUSUAL(!(total > 0x1p-900 && total < 0x1p900)))
                break;
            const double factor = room / total;
            u64 end = ends[0] = 0;
            for (Py_ssize_t i = 0; i < length; i++)
                ends[i + 1] = end += (int64_t)(row[i] * factor);
        }
        State next = state;
        u64 value;
        if (UNUSUAL(!uniform(&next, source, 1ull << DEPTH, &value) || starved(&next, source)
                    || value >= ends[length]))
            break;
        Py_ssize_t index = 0; /* by bisection, with no branch that depends on the draw */
        for (Py_ssize_t left = length; left > 1; left -= left / 2)
            index += (left / 2) & -(Py_ssize_t)(ends[index + left / 2] <= value);
        u64 size = ends[index + 1] - ends[index];
        recycle(&next, value - ends[index], size);
        tally(run, &sizes, size);
        state = next;
        out[done] = index;
        if (removes)
            row[index] = 0;
    }
    finish(run, state, done, sizes);
}

/* False if there is no memory. */
WITH_CLONES
static bool run_rows(Run *run, u64 *out, double *weights, Py_ssize_t length, Py_ssize_t stride,
                     bool removes, double room)
{
    u64 *ends = PyMem_New(u64, length + 1);
    if (stride == 2) /* coins, for which the compiler then unrolls every loop */
        row_draws(run, out, weights, 2, 2, false, room, (u64[3]){0});
    else if (ends)
        row_draws(run, out, weights, length, stride, removes, room, ends);
    bool has_memory = ends;
    PyMem_Free(ends);
    return has_memory;
}

enum { MOST_STEPS = 1 << 14 }; /* as in squeezes.py */

typedef struct {
    double mass, mode, low, high, up, down;
    struct {
        double offset, slope;
    } factors[4];
} Walk;

typedef double Two __attribute__((vector_size(16))); /* the right side of a walk, and the left */
typedef int64_t TwoWords __attribute__((vector_size(16)));

/* Factor `right` of the ratio for the right side, and factor `left` for the left side. */
INLINE Two factor(const Walk *walk, int right, int left, Two k)
{
    return (Two){walk->factors[right].offset, walk->factors[left].offset}
         + (Two){walk->factors[right].slope, walk->factors[left].slope} * k;
}

/* The outcome whose squeeze holds `*value`, which becomes the offset within it. If no squeeze does,
 * `*size` is 0. */
INLINE double walk_to(const Walk *walk, u64 *value, u64 *size)
{
    const Two scales = {walk->up, walk->down}, least = {1, 1}, most = {0x1p40, 0x1p40};
    const Two room = {walk->high - walk->mode, walk->mode - walk->low};
    Two masses = {walk->mass, walk->mass}, k = {walk->mode, walk->mode - 1}, steps = least;
    u64 rest = *value, sizes = (int64_t)walk->mass;
    if (rest < sizes) {
        *size = sizes;
        return walk->mode;
    }
    for (int step = 1; step <= MOST_STEPS && sizes; step++, steps += least, k += (Two){1, -1}) {
        rest -= sizes;
        masses *= scales * (factor(walk, 0, 2, k) * factor(walk, 1, 3, k))
                / (factor(walk, 2, 0, k) * factor(walk, 3, 1, k));
        masses = (Two)((TwoWords)masses & ((steps <= room) & (masses >= least) & (masses <= most)));
        u64 right = (int64_t)masses[0], left = (int64_t)masses[1];
        sizes = right + left;
        if (rest < sizes) {
            u64 is_left = -(u64)(rest >= right); /* a mask: a branch here could not be predicted */
            *value = rest - (right & is_left);
            *size = right ^ (is_left & (right ^ left));
            return walk->mode + (step - (int)(is_left & 2 * step));
        }
    }
    *size = 0;
    return 0;
}
