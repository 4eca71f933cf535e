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

enum { DEPTH = 40, MARGIN = 64 - DEPTH, PARKED = 4 }; /* as in store.py */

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
    if (UNUSUAL(index < 0 || index + 8 > source.length)) {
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

INLINE bool starved(const State *state, Source source) { return state->bit > 8 * source.length; }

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
    const u64 *entries; /* start << 8 | shift */
    const u64 *firsts;
    const uint32_t *guide;
    u64 count;
    int guide_shift;
    u64 (*parked)[2];
} Table;

INLINE void run_table(Run *run, void *out, int width, Table table, bool rotates)
{
    State state = run->state;
    const Source source = run->source;
    Py_ssize_t done = run->done;
    const Py_ssize_t stop = run->stop;
    double sizes = 1; /* the product of recycled ranges, for the status counter only */
    for (; done < stop; done++) {
        State next = state;
        top_up(&next, source);
        const State full = next;
        if (rotates) { /* a pair that is still empty fails the test of z against m below */
            next.z = table.parked[(size_t)done % PARKED][0];
            next.m = table.parked[(size_t)done % PARKED][1];
        }
        u64 value = next.z & ((1ull << DEPTH) - 1), key = value << 8 | 0xFF;
        u64 index = table.guide[value >> table.guide_shift];
        if (rotates) /* too common a step, in so large a table, to leave to a branch */
            index += table.entries[index + 1] <= key;
        while (UNUSUAL(table.entries[index + 1] <= key))
            index++;
        if (UNUSUAL(index == table.count || next.z >> DEPTH == next.m >> DEPTH))
            break;
        u64 entry = table.entries[index], start = entry >> 8;
        u64 size = (table.entries[index + 1] >> 8) - start, cell = 0;
        next.z = (next.z >> DEPTH) * size + (value - start);
        next.m = (next.m >> DEPTH) * size;
        if (rotates || entry & 0xFF)
            cell = take(&next, source, entry & 0x3F);
        if (UNUSUAL(starved(&next, source)))
            break;
        state = next;
        if (rotates) {
            table.parked[(size_t)done % PARKED][0] = full.z;
            table.parked[(size_t)done % PARKED][1] = full.m;
        }
        store(out, done, width, table.firsts[index] + cell);
        sizes *= (double)(int64_t)size;
        if (sizes >= 0x1p960) {
            sizes *= 0x1p-960;
            run->recycled += 960;
        }
    }
    run->recycled += log2(sizes);
    run->state = state;
    run->done = done;
}

INLINE void run_shuffle(Run *run, char *items, int width, Py_ssize_t n)
{
    State state = run->state;
    const Source source = run->source;
    Py_ssize_t done = run->done;
    const Py_ssize_t stop = run->stop;
    for (Py_ssize_t left = n - done % n; done < stop; done++, left--) {
        if (UNUSUAL(left == 1)) { /* a row's last item stays */
            left += n;
            continue;
        }
        State next = state;
        u64 offset, here, there;
        if (UNUSUAL(!uniform(&next, source, left, &offset) || starved(&next, source)))
            break;
        state = next;
        char *first = items + done * width, *second = first + offset * width;
        memcpy(&here, first, width);
        memcpy(&there, second, width);
        memcpy(first, &there, width);
        memcpy(second, &here, width);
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
    run->source = (Source){run->view.buf, run->view.len, spare};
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
    Py_buffer out, entries, firsts, guide, parked;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*y*y*y*w*", &start, &out, &entries, &firsts, &guide, &parked))
        return NULL;
    if (begin(&run, start, &out)) {
        Table layout = {entries.buf, firsts.buf, guide.buf, firsts.len / 8,
                        DEPTH - __builtin_ctzll(guide.len / 4), parked.buf};
        if (parked.len == sizeof(u64[PARKED][2])) {
            FOR_WIDTH(run_table, &run, out, layout, true)
        } else {
            FOR_WIDTH(run_table, &run, out, layout, false)
        }
        result = finish(&run);
    }
    PyBuffer_Release(&out);
    PyBuffer_Release(&entries);
    PyBuffer_Release(&firsts);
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
