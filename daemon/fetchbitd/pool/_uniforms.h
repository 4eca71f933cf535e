/* Equally likely outcomes: the twins of `uniforms`, `ranges` and `shuffled` in loops.py. */

/* Whole batches, each of as many digits as fit a draw, or as are left. False if one was unusual. */
INLINE bool batches(Run *run, void *out, int width, u64 low, u64 n)
{
    State state = run->state;
    const Source source = run->source;
    Py_ssize_t done = run->done;
    const Py_ssize_t stop = run->stop;
    u64 range = n;
    int batch = 1;
    while (done + batch < stop && !multiply(range, n).high && range * n <= 1ull << DEPTH && n > 1)
        range *= n, batch++;
    /* 2^128 / range, less at most 1. With several digits the range is at most 2^DEPTH. */
    const Wide inverse = {~0ull / range, divide((Wide){~0ull % range, ~0ull}, range)};
    while (done + batch <= stop) {
        State next = state;
        u64 value;
        if (!(n & (n - 1)))
            value = take(&next, source, __builtin_ctzll(range));
        else if (UNUSUAL(!uniform(&next, source, range, &value)))
            break;
        if (UNUSUAL(starved(&next, source)))
            break;
        state = next;
        if (batch == 1) {
            store(out, done++, width, low + value);
            continue;
        }
        /* The product is under 2 short of 2^64 value / range. So this fraction of 2^64 lies strictly
         * between value / range and (value + 1) / range, which are 2^24 or more apart. Its first
         * digits in base n are therefore those of value, and multiplying finds them. */
        u64 fraction = value * inverse.high + multiply(value, inverse.low).high + 2;
        for (int i = 0; i < batch; i++) {
            Wide product = multiply(fraction, n);
            store(out, done++, width, low + product.high);
            fraction = product.low;
        }
    }
    finish(run, state, done, 1);
    return done + batch > stop;
}

INLINE void run_uniforms(Run *run, void *out, int width, u64 low, u64 n)
{
    while (run->done < run->stop && batches(run, out, width, low, n)) {}
}

/* out[i] is uniform from lows[i * step] to highs[i] + endpoint - 1, modulo 2^64. */
WITH_CLONES
static void run_ranges(Run *run, u64 *out, const u64 *lows, size_t step, const u64 *highs, int endpoint)
{
    State state = run->state;
    const Source source = run->source;
    Py_ssize_t done = run->done;
    for (const Py_ssize_t stop = run->stop; done < stop; done++) {
        State next = state;
        u64 value = 0, low = lows[done * step], n = highs[done] - low + endpoint;
        if (UNUSUAL(!n || (n > 1 && !uniform(&next, source, n, &value)) || starved(&next, source)))
            break;
        state = next;
        out[done] = low + value;
    }
    finish(run, state, done, 1);
}

INLINE void run_shuffle(Run *run, char *items, int width, Py_ssize_t n)
{
    enum { BLOCK = 64 }; /* swaps drawn before any is made, so that their items can be fetched */
    State state = run->state;
    const Source source = run->source;
    Py_ssize_t done = run->done, left = n - done % n;
    const Py_ssize_t stop = run->stop;
    for (int drawn = BLOCK; drawn == BLOCK;) {
        char *others[BLOCK];
        for (drawn = 0; drawn < BLOCK && done + drawn < stop; drawn++) {
            State next = state;
            u64 offset = 0;
            bool is_usual = left == 1 || uniform(&next, source, left, &offset);
            if (UNUSUAL(!is_usual || starved(&next, source)))
                break;
            state = next;
            others[drawn] = items + (done + drawn + offset) * width;
            __builtin_prefetch(others[drawn]);
            left = left > 1 ? left - 1 : n;
        }
        for (int i = 0; i < drawn; i++, done++) {
            u64 here, there;
            memcpy(&here, items + done * width, width);
            memcpy(&there, others[i], width);
            memcpy(items + done * width, &there, width);
            memcpy(others[i], &here, width);
        }
    }
    finish(run, state, done, 1);
}
