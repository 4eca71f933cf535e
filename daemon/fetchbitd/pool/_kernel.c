/* The compiled twin of the steps in loops.py. It knows no law.
 *
 * Each draw works on a copy of the state and commits it only if all went as usual. Otherwise the
 * loop returns, and Python makes that draw from the same bits.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#define UNUSUAL(condition) __builtin_expect(!!(condition), 0)

enum { DEPTH = 40, MARGIN = 64 - DEPTH, PARKED = 16 }; /* as in store.py */

typedef uint64_t u64;
typedef unsigned __int128 u128;

typedef struct {
    u64 z, m;
    int64_t bit; /* the next source bit; negative within the spare bits */
} State;

typedef struct {
    const uint8_t *bytes;
    int64_t length;
    uint8_t spare; /* stands at index -1 */
    bool is_ample; /* a constant where true, so that the tests for the edges are compiled away */
} Source;

typedef struct {
    State state;
    Source source;
    Py_buffer view;
    int spared;
    Py_ssize_t done, stop;
    double recycled;
} Run;

static u64 load_at_edge(Source source, int64_t index)
{
    u64 word = 0;
    for (int64_t i = index; i < index + 8; i++)
        word = word << 8 | (i < 0 ? source.spare : i < source.length ? source.bytes[i] : 0);
    return word;
}

/* Up to 56 bits. Past the end they are zeros: `starved` then voids the draw. */
INLINE u64 take_few(State *state, Source source, int count)
{
    int64_t index = state->bit >> 3;
    u64 word;
    if (!source.is_ample && UNUSUAL(index < 0 || index + 8 > source.length)) {
        word = load_at_edge(source, index);
    } else {
        memcpy(&word, source.bytes + index, 8);
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
        word = __builtin_bswap64(word);
#endif
    }
    word <<= state->bit & 7;
    state->bit += count;
    return word >> 1 >> (63 - count);
}

INLINE u64 take(State *state, Source source, int count)
{
    if (UNUSUAL(count > 56)) {
        u64 head = take_few(state, source, count - 32);
        return head << 32 | take_few(state, source, 32);
    }
    return take_few(state, source, count);
}

INLINE bool starved(const State *state, Source source)
{
    return !source.is_ample && state->bit > 8 * source.length;
}

INLINE void top_up(State *state, Source source)
{
    int missing = __builtin_clzll(state->m);
    state->z = state->z << missing | take(state, source, missing);
    state->m <<= missing;
}

/* Pool.uniform, for n >= 2. False if it would have to repeat. */
INLINE bool uniform(State *state, Source source, u64 n, u64 *value)
{
    top_up(state, source);
    if (UNUSUAL(n > 1ull << DEPTH)) {
        int extra = MARGIN - __builtin_clzll(n - 1);
        u128 z = (u128)state->z << extra | take(state, source, extra);
        *value = (u64)(z % n);
        state->z = (u64)(z / n);
        state->m = (u64)(((u128)state->m << extra) / n);
    } else {
        *value = state->z % n;
        state->z /= n;
        state->m /= n;
    }
    return state->z < state->m;
}

INLINE void store(void *out, Py_ssize_t index, int width, u64 value)
{
    switch (width) {
    case 1: ((uint8_t *)out)[index] = (uint8_t)value; break;
    case 2: ((uint16_t *)out)[index] = (uint16_t)value; break;
    case 4: ((uint32_t *)out)[index] = (uint32_t)value; break;
    default: ((u64 *)out)[index] = value;
    }
}

INLINE void run_uniforms(Run *run, void *out, int width, u64 low, u64 n, int batch)
{
    State state = run->state;
    const Source source = run->source;
    Py_ssize_t done = run->done;
    const Py_ssize_t stop = run->stop;
    u64 range = 1;
    for (int i = 0; i < batch; i++)
        range *= n;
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
        /* This fraction of 2^64 lies strictly between value / range and (value + 1) / range,
         * so its first digits in base n are those of value, and multiplying finds them. */
        u64 fraction = (u64)(((u128)value << 64) / range) + 1;
        for (int i = 0; i < batch; i++) {
            u128 product = (u128)fraction * n;
            store(out, done++, width, low + (u64)(product >> 64));
            fraction = (u64)product;
        }
    }
    run->state = state;
    run->done = done;
}

typedef struct {
    u64 head; /* start << 8 | shift */
    u64 first;
} Entry;

typedef struct {
    u64 z, m;
} Pair;

typedef struct {
    const Entry *entries;
    const Entry *escape;
    const uint32_t *guide;
    int guide_shift;
    Pair *parked;
} Table;

INLINE u64 table_value(u64 z) { return z & ((1ull << DEPTH) - 1); }

INLINE const uint32_t *guide_slot(Table table, u64 z)
{
    return table.guide + (table_value(z) >> table.guide_shift);
}

/* False if it stopped short of `stop`. */
INLINE bool table_draws(Run *run, Source source, size_t stop, void *out, int width, Table table,
                        bool rotates)
{
    State state = run->state;
    size_t done = run->done;
    double sizes = 1; /* the product of recycled ranges, for the status counter only */
    for (; done < stop; done++) {
        State next = state;
        top_up(&next, source);
        const Pair full = {next.z, next.m};
        if (rotates) {
            /* A parked pair's draw is known ahead. One still empty fails the test of z below. */
            __builtin_prefetch(guide_slot(table, full.z));
            __builtin_prefetch(table.entries + 1
                               + *guide_slot(table, table.parked[(done + PARKED / 2) % PARKED].z));
            next.z = table.parked[done % PARKED].z;
            next.m = table.parked[done % PARKED].m;
        }
        u64 value = table_value(next.z), key = value << 8 | 0xFF;
        const Entry *entry = table.entries + *guide_slot(table, value);
        if (rotates) /* too common a step, in so large a table, to leave to a branch */
            entry += entry[1].head <= key;
        while (UNUSUAL(entry[1].head <= key))
            entry++;
        if (UNUSUAL(entry == table.escape || next.z >> DEPTH == next.m >> DEPTH))
            break;
        u64 start = entry->head >> 8, size = (entry[1].head >> 8) - start, cell = 0;
        next.z = (next.z >> DEPTH) * size + (value - start);
        next.m = (next.m >> DEPTH) * size;
        if (rotates || entry->head & 0xFF)
            cell = take(&next, source, entry->head & 0x3F);
        if (UNUSUAL(starved(&next, source)))
            break;
        state = next;
        if (rotates)
            table.parked[done % PARKED] = full;
        store(out, done, width, entry->first + cell);
        sizes *= (double)(int64_t)size;
        if (sizes >= 0x1p960) {
            sizes *= 0x1p-960;
            run->recycled += 960;
        }
    }
    run->recycled += log2(sizes);
    run->state = state;
    run->done = done;
    return done == stop;
}

INLINE void run_table(Run *run, void *out, int width, Table table, bool rotates)
{
    const Source ample = {run->source.bytes, run->source.length, 0, true};
    const Source scarce = {run->source.bytes, run->source.length, run->source.spare, false};
    for (bool goes_on = true; goes_on && run->done < run->stop;) {
        /* A draw takes under 128 bits, and a load reaches 64 past them. */
        int64_t safe = run->state.bit < 0 ? 0 : (8 * ample.length - run->state.bit - 64) / 128;
        size_t stop = Py_MIN(run->stop, run->done + Py_MAX(safe, 16));
        goes_on = safe >= 16 ? table_draws(run, ample, stop, out, width, table, rotates)
                             : table_draws(run, scarce, stop, out, width, table, rotates);
    }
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
    run->state = state;
    run->done = done;
}

/* A constant width gives each integer type a loop of its own. */
#define FOR_WIDTH(loop, run, out, ...)                             \
    Py_BEGIN_ALLOW_THREADS                                         \
    switch ((out).itemsize) {                                      \
    case 1: loop(run, (out).buf, 1, __VA_ARGS__); break;           \
    case 2: loop(run, (out).buf, 2, __VA_ARGS__); break;           \
    case 4: loop(run, (out).buf, 4, __VA_ARGS__); break;           \
    case 8: loop(run, (out).buf, 8, __VA_ARGS__); break;           \
    }                                                              \
    Py_END_ALLOW_THREADS

static bool begin(Run *run, PyObject *start, const Py_buffer *out)
{
    unsigned long long z, m;
    unsigned char spare;
    if (!PyArg_ParseTuple(start, "KKbiy*nn", &z, &m, &spare, &run->spared, &run->view, &run->done,
                          &run->stop))
        return false;
    if (z >= m || run->spared < 0 || run->spared > 7 || run->done < 0
        || run->stop > out->len / out->itemsize) {
        PyBuffer_Release(&run->view);
        PyErr_SetString(PyExc_ValueError, "inconsistent pool state");
        return false;
    }
    run->state = (State){z, m, -run->spared};
    run->source = (Source){run->view.buf, run->view.len, spare, false};
    run->recycled = 0;
    return true;
}

static PyObject *finish(Run *run)
{
    int64_t bit = run->state.bit, taken = (bit + 7) >> 3;
    int spared = (int)(8 * taken - bit);
    int spare = (taken ? run->source.bytes[taken - 1] : run->source.spare) & ((1 << spared) - 1);
    PyBuffer_Release(&run->view);
    return Py_BuildValue("KKiinLLd", (unsigned long long)run->state.z,
                         (unsigned long long)run->state.m, spare, spared, run->done,
                         (long long)taken, (long long)(bit + run->spared), run->recycled);
}

static PyObject *uniforms(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *result = NULL;
    Py_buffer out;
    unsigned long long low, n;
    int batch;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*KKi", &start, &out, &low, &n, &batch))
        return NULL;
    if (begin(&run, start, &out)) {
        FOR_WIDTH(run_uniforms, &run, out, low, n, batch)
        result = finish(&run);
    }
    PyBuffer_Release(&out);
    return result;
}

static PyObject *table(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *result = NULL;
    Py_buffer out, entries, guide, parked;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*y*y*w*", &start, &out, &entries, &guide, &parked))
        return NULL;
    if (begin(&run, start, &out)) {
        const Entry *first = entries.buf;
        Table layout = {first, first + entries.len / sizeof(Entry) - 2, guide.buf,
                        DEPTH - __builtin_ctzll(guide.len / 4), parked.buf};
        if (parked.len == sizeof(Pair[PARKED])) {
            FOR_WIDTH(run_table, &run, out, layout, true)
        } else {
            FOR_WIDTH(run_table, &run, out, layout, false)
        }
        result = finish(&run);
    }
    PyBuffer_Release(&out);
    PyBuffer_Release(&entries);
    PyBuffer_Release(&guide);
    PyBuffer_Release(&parked);
    return result;
}

static PyObject *shuffle(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *result = NULL;
    Py_buffer items;
    Py_ssize_t n;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*n", &start, &items, &n))
        return NULL;
    if (begin(&run, start, &items)) {
        FOR_WIDTH(run_shuffle, &run, items, n)
        result = finish(&run);
    }
    PyBuffer_Release(&items);
    return result;
}

static PyMethodDef methods[] = {
    {"uniforms", uniforms, METH_VARARGS, NULL},
    {"table", table, METH_VARARGS, NULL},
    {"shuffle", shuffle, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModule_Create(&module); }
