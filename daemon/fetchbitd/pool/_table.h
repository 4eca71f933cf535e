/* Draws from a table: the C version of `table_draws` in loops.py. */

typedef struct {
    u64 head; /* start << 8 | shift */
    u64 first;
} Entry;

enum { FRACTION_BITS = 20 }; /* as in slopes.py */

typedef struct {
    int64_t base;
    int64_t rise; /* rise << 8 | the bits that name a pair */
} Slope;

typedef struct {
    const Entry *entries;
    const Entry *fallback;
    const uint32_t *guide;
    int guide_shift;
    const Slope *slopes; /* NULL if there are none */
    Pair *parked;        /* NULL unless the draws rotate */
} Table;

/* From `Table.arrays`, which must outlive the result. */
static int read_table(PyObject *given, Table *table)
{
    Py_ssize_t entry_bytes, guide_bytes, slope_bytes;
    if (!PyArg_ParseTuple(given, "y#y#y#", &table->entries, &entry_bytes, &table->guide,
                          &guide_bytes, &table->slopes, &slope_bytes))
        return 0;
    table->fallback = table->entries + entry_bytes / sizeof(Entry) - 2;
    table->guide_shift = DEPTH - __builtin_ctzll(guide_bytes / 4);
    table->slopes = slope_bytes == entry_bytes ? table->slopes : NULL;
    return 1;
}

INLINE u64 table_value(u64 z) { return z & ((1ull << DEPTH) - 1); }

INLINE const uint32_t *guide_slot(Table table, u64 z)
{
    return table.guide + (table_value(z) >> table.guide_shift);
}

/* The entry that owns a value. With `steps_often`, the first step is too common to leave to a branch. */
INLINE const Entry *entry_of(Table table, u64 value, bool steps_often)
{
    const u64 key = value << 8 | 0xFF;
    const Entry *entry = table.entries + *guide_slot(table, value);
    entry += steps_often && entry[1].head <= key;
    while (UNUSUAL(entry[1].head <= key))
        entry++;
    return entry;
}

/* `pick` in slopes.py, with no branch: the comparison is a coin toss. */
INLINE u64 pick(Slope slope, u64 *value, u64 *size)
{
    u64 bits = slope.rise & 0x3F;
    u64 pairs = ~(~(u64)0 << bits), piece = *value & pairs, rest = *value >> bits;
    u64 weight = (u64)(slope.base + (int64_t)piece * (slope.rise >> 8)) >> FRACTION_BITS;
    u64 is_partner = -(u64)(rest >= weight);
    *value = rest - (weight & is_partner);
    *size = weight + (((*size >> bits) - 2 * weight) & is_partner);
    return piece ^ ((2 * pairs + 1) & is_partner);
}

/* False if it stopped short of `stop`. */
INLINE bool table_draws(Run *run, Source source, size_t stop, void *out, int width, Table table,
                        bool rotates, bool is_sloped)
{
    State state = run->state;
    size_t done = run->done;
    double sizes = 1;
    for (; done < stop; done++) {
        State next = state;
        top_up(&next, source);
        const Pair full = {next.z, next.m};
        if (rotates && !is_sloped) { /* a parked pair's draw is known ahead; slopes fit the cache */
            __builtin_prefetch(guide_slot(table, full.z));
            __builtin_prefetch(table.entries + 1
                               + *guide_slot(table, table.parked[(done + PARKED / 2) % PARKED].z));
        }
        if (rotates) { /* a pair that is still empty fails the test of z below */
            next.z = table.parked[done % PARKED].z;
            next.m = table.parked[done % PARKED].m;
        }
        u64 value = table_value(next.z);
        const Entry *entry = entry_of(table, value, rotates || is_sloped);
        if (UNUSUAL(entry == table.fallback || next.z >> DEPTH == next.m >> DEPTH))
            break;
        u64 start = entry->head >> 8, size = (entry[1].head >> 8) - start, cell = 0;
        value -= start;
        if (is_sloped)
            cell = pick(table.slopes[entry - table.entries], &value, &size) << (entry->head & 0x3F);
        next.z = (next.z >> DEPTH) * size + value;
        next.m = (next.m >> DEPTH) * size;
        if (rotates || is_sloped || entry->head & 0xFF)
            cell += take(&next, source, entry->head & 0x3F);
        if (UNUSUAL(starved(&next, source)))
            break;
        state = next;
        if (rotates)
            table.parked[done % PARKED] = full;
        store(out, done, width, entry->first + cell);
        tally(run, &sizes, size);
    }
    finish(run, state, done, sizes);
    return done == stop;
}

INLINE void table_runs(Run *run, void *out, int width, Table table, bool rotates, bool is_sloped)
{
    const Source ample = {run->source.bytes, run->source.length, 0, true};
    const Source scarce = {run->source.bytes, run->source.length, run->source.spare, false};
    for (bool goes_on = true; goes_on && run->done < run->stop;) {
        /* A draw takes under 128 bits, and a load reaches 64 past them. */
        int64_t safe = run->state.bit < 0 ? 0 : (8 * ample.length - run->state.bit - 64) / 128;
        size_t stop = Py_MIN(run->stop, run->done + Py_MAX(safe, 16));
        goes_on = safe >= 16 ? table_draws(run, ample, stop, out, width, table, rotates, is_sloped)
                             : table_draws(run, scarce, stop, out, width, table, rotates, is_sloped);
    }
}

/* The table's draws on all the parked pairs, but for their last fair bits. They take no source bits
 * and do not depend on each other, so the compiler can use vector instructions. */
typedef struct {
    u64 z[PARKED], m[PARKED], first[PARKED], shift[PARKED];
    u64 size[PARKED]; /* that was recycled, or 0 if the draw is unusual */
} Turn;

INLINE void take_turn(Turn *restrict turn, Table table)
{
    u64 heads[PARKED], ends[PARKED];
    int64_t bases[PARKED], rises[PARKED];
    for (int i = 0; i < PARKED; i++) {
        size_t at = entry_of(table, table_value(table.parked[i].z), true) - table.entries;
        turn->z[i] = table.parked[i].z;
        turn->m[i] = table.parked[i].m;
        heads[i] = table.entries[at].head;
        ends[i] = table.entries[at + 1].head;
        turn->first[i] = table.entries[at].first;
        bases[i] = table.slopes[at].base;
        rises[i] = table.slopes[at].rise;
    }
    const u64 covered = table.fallback->head >> 8;
#pragma GCC unroll 1 /* unrolled, it would not be vectorised */
    for (int i = 0; i < PARKED; i++) {
        u64 z = turn->z[i], m = turn->m[i], start = heads[i] >> 8;
        u64 value = table_value(z) - start, size = (ends[i] >> 8) - start;
        turn->shift[i] = heads[i] & 0x3F;
        turn->first[i] += pick((Slope){bases[i], rises[i]}, &value, &size) << turn->shift[i];
        turn->z[i] = (z >> DEPTH) * size + value;
        turn->m[i] = (m >> DEPTH) * size;
        turn->size[i] = (start < covered) & (z >> DEPTH != m >> DEPTH) ? size : 0;
    }
}

/* Whole turns of `table_draws`, while the source is ample. It stops before an unusual draw. */
INLINE void sloped_turns(Run *run, u64 *out, Table table)
{
    const Source source = {run->source.bytes, run->source.length, 0, true};
    State state = run->state;
    Py_ssize_t done = run->done;
    double sizes = 1;
    for (int i = PARKED; i == PARKED && done + PARKED <= run->stop && state.bit >= 0
                         && state.bit + 128 * PARKED + 64 <= 8 * source.length; done += i) {
        Turn turn;
        take_turn(&turn, table);
        double product = 1; /* of 16 sizes under 2^40 */
        for (i = 0; i < PARKED && !UNUSUAL(!turn.size[i]); i++) {
            top_up(&state, source);
            table.parked[i] = (Pair){state.z, state.m};
            out[done + i] = turn.first[i] + take(&state, source, turn.shift[i]);
            state.z = turn.z[i];
            state.m = turn.m[i];
            product *= (double)(int64_t)turn.size[i];
        }
        int exponent;
        sizes = frexp(sizes * product, &exponent);
        run->recycled += exponent;
    }
    finish(run, state, done, sizes);
}

/* Shifts by a variable count are much of these loops, and newer processors make them cheap. */
WITH_CLONES
static void run_sloped(Run *run, void *out, int width, Table table)
{
    const Py_ssize_t stop = run->stop;
    if (!table.parked) {
        table_runs(run, out, width, table, false, true);
        return;
    }
    if (width == 8) {
        Py_ssize_t whole = run->stop = Py_MIN(stop, (run->done / PARKED + 1) * PARKED);
        table_runs(run, out, width, table, true, true);
        run->stop = stop;
        if (run->done == whole)
            sloped_turns(run, out, table);
    }
    table_runs(run, out, width, table, true, true);
}

INLINE void run_table(Run *run, void *out, int width, Table table)
{
    if (table.slopes)
        run_sloped(run, out, width, table);
    else if (table.parked)
        table_runs(run, out, width, table, true, false);
    else
        table_runs(run, out, width, table, false, false);
}
