/* The pool's state and its steps, as in store.py. */

#define INLINE static inline __attribute__((always_inline))
#define UNUSUAL(condition) __builtin_expect(!!(condition), 0)

/* Copies of a function for newer processors. One is chosen when the module loads. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12 \
    && !defined(__SANITIZE_ADDRESS__)
#define WITH_CLONES __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define WITH_CLONES
#endif

enum { DEPTH = 40, MARGIN = 64 - DEPTH, PARKED = 16, LANES = 64 }; /* as in store.py */

typedef uint64_t u64;

typedef union {
    u64 word;
    double x;
} Bits;

INLINE double from_bits(u64 word) { return (Bits){.word = word}.x; }
INLINE u64 to_bits(double x) { return (Bits){.x = x}.word; }

typedef struct {
    u64 high, low;
} Wide;

#ifdef __SIZEOF_INT128__
INLINE Wide multiply(u64 a, u64 b)
{
    unsigned __int128 product = (unsigned __int128)a * b;
    return (Wide){(u64)(product >> 64), (u64)product};
}

/* The quotient, which must fit a word: x.high < n. */
INLINE u64 divide(Wide x, u64 n) { return (u64)(((unsigned __int128)x.high << 64 | x.low) / n); }
#else /* a 32-bit processor: the same two operations, as they are done by hand */
INLINE Wide multiply(u64 a, u64 b)
{
    u64 a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    u64 first = a1 * b0 + ((a0 * b0) >> 32), second = a0 * b1 + (uint32_t)first;
    return (Wide){a1 * b1 + (first >> 32) + (second >> 32), a * b};
}

static u64 divide(Wide x, u64 n)
{
    for (int i = 0; i < 64; i++) {
        bool carry = x.high >> 63;
        x = (Wide){(x.high << 1) | (x.low >> 63), x.low << 1};
        if (carry || x.high >= n)
            x = (Wide){x.high - n, x.low | 1};
    }
    return x.low;
}
#endif

typedef struct {
    u64 z, m;
} Pair;

typedef struct {
    Pair pairs[LANES];
    u64 rows; /* that programs with lanes have run */
} Lanes;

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
        Wide z = multiply(state->z, 1ull << extra);
        z.low |= take(state, source, extra);
        state->z = divide(z, n);
        state->m = divide(multiply(state->m, 1ull << extra), n);
        *value = z.low - state->z * n;
    } else {
        *value = state->z % n;
        state->z /= n;
        state->m /= n;
    }
    return state->z < state->m;
}

/* Pool.recycle. The caller knows that the product fits: `size` is at most its last uniform's n,
 * and that n is at most 2^DEPTH. */
INLINE void recycle(State *state, u64 value, u64 size)
{
    state->z = state->z * size + value;
    state->m *= size;
}

/* Count a recycled range, for the status counter only. */
INLINE void tally(Run *run, double *sizes, u64 size)
{
    *sizes *= (double)(int64_t)size;
    if (*sizes >= 0x1p960) {
        *sizes *= 0x1p-960;
        run->recycled += 960;
    }
}

/* A loop works on copies of the state and of `done`, which stay in registers. This ends it. */
INLINE void finish(Run *run, State state, Py_ssize_t done, double sizes)
{
    run->recycled += log2(sizes);
    run->state = state;
    run->done = done;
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
