/* Straight-line programs on doubles, run on a block of rows at a time: the C version of programs.py.
 *
 * At a draw that is unusual in any way the machine pauses. Python makes that one draw and writes
 * its answer, and the next call goes on from there.
 */

enum { /* as in programs.py */
    END, INPUT, OUTPUT, ADD, SUBTRACT, MULTIPLY, DIVIDE, MULTIPLY_ADD, SIZE_MULTIPLY_ADD, SIZE, SQRT,
    FLOOR, LESS, AT_MOST, WHERE, MINIMUM, MAXIMUM, POWER_OF_TWO, EXPONENT, UNIFORM, RECYCLE, WALK
};
enum { MOST_INPUTS = 40, MOST_OPERANDS = 15 };
enum { GROUP = 8, REGISTER = LANES + GROUP }; /* in doubles, as in programs.py */

/* What each step with no draw gives for the operands a, b and c. Adding 2^52 to a small integer
 * leaves it in the low bits. */
#define STEPS(STEP)                                                                              \
    STEP(ADD, a + b)                                                                             \
    STEP(SUBTRACT, a - b)                                                                        \
    STEP(MULTIPLY, a * b)                                                                        \
    STEP(DIVIDE, a / b)                                                                          \
    STEP(MULTIPLY_ADD, a * b + c)                                                                \
    STEP(SIZE_MULTIPLY_ADD, fabs(a) * b + c)                                                     \
    STEP(SIZE, fabs(a))                                                                          \
    STEP(SQRT, sqrt(a))                                                                          \
    STEP(FLOOR, floor(a))                                                                        \
    STEP(LESS, a < b ? 1.0 : 0.0)                                                                \
    STEP(AT_MOST, a <= b ? 1.0 : 0.0)                                                            \
    STEP(WHERE, either(a != 0, b, c))                                                            \
    STEP(MINIMUM, either((b < a) | (b != b), b, a))                                              \
    STEP(MAXIMUM, either((a < b) | (b != b), b, a))                                              \
    STEP(POWER_OF_TWO,                                                                           \
         from_bits(to_bits(either(a > -1022, a < 1023 ? a : 1023, -1022) + (0x1p52 + 1023)) << 52)) \
    STEP(EXPONENT, from_bits(to_bits(fabs(a)) >> 52 | to_bits(0x1p52)) - (0x1p52 + 1023))

/* With no branch, which could not be predicted. */
INLINE double either(bool is_first, double first, double second)
{
    return from_bits(to_bits(second) ^ ((to_bits(first) ^ to_bits(second)) & -(u64)is_first));
}

/* Operands are the numbers of registers, of which the first hold the constants. The second operand
 * of an input or an output is its own number. A walk's further operands stand in the instructions
 * after it. */
typedef struct {
    uint16_t operation, result, operands[3];
} Instruction;

/* As `Assembly` in programs.py. */
typedef struct {
    const Instruction *instructions;
    const double *constants;
    Py_ssize_t constant_count, registers, outputs, memory_doubles;
    int has_lanes;
} Code;

static int read_code(PyObject *given, Code *code)
{
    Py_ssize_t length;
    if (!PyArg_ParseTuple(given, "y#y#nnnp", &code->instructions, &length, &code->constants,
                          &code->constant_count, &code->registers, &code->outputs,
                          &code->memory_doubles, &code->has_lanes))
        return 0;
    code->constant_count /= sizeof(double);
    return 1;
}

typedef struct {
    double instruction; /* 0 unless paused, since no program starts with a draw */
    double row, operation, answer, operands[MOST_OPERANDS];
} Pause;

typedef struct {
    const double *column; /* NULL if all rows have `value` */
    double value;
} Input;

INLINE double value_at(Input input, Py_ssize_t row) { return input.column ? input.column[row] : input.value; }

typedef struct {
    Code code;
    Pause *pause;
    double *registers;
    Input inputs[MOST_INPUTS];
    double *out;
    Pair *lanes; /* NULL if the draws are on the pool's own pair */
    Py_ssize_t rows;
    int width;
    int by_hand; /* the pool is in a state that only Python handles */
} Machine;

/* A constant's register holds one group of doubles, and any other holds LANES. */
INLINE double *register_at(double *registers, size_t constants, size_t number)
{
    return registers + number * GROUP + (number < constants ? 0 : number - constants) * (REGISTER - GROUP);
}

INLINE bool is_range(double n) { return n >= 2 && n <= 0x1p40; }

/* One row's draw. False, with nothing changed, if Python must make it. */
INLINE bool draw(Run *run, const Machine *machine, int operation, int row, const double *operands,
                 double *answer, double *sizes)
{
    Pair *lane = machine->lanes && operation != WALK ? machine->lanes + row : NULL;
    State next = lane ? (State){lane->z, lane->m, run->state.bit} : run->state;
    u64 value, size = 1;
    *answer = 0;
    if (operation == UNIFORM) {
        if (!is_range(operands[0]))
            return true;
        u64 n = (int64_t)operands[0];
        if (!(n == 1ull << DEPTH ? uniform(&next, run->source, 1ull << DEPTH, &value)
                                 : uniform(&next, run->source, n, &value)))
            return false;
        *answer = (double)(int64_t)value;
    } else if (operation == RECYCLE) {
        if (!is_range(operands[1]))
            return true;
        size = (int64_t)operands[1];
        if (multiply(next.m, size).high || !(operands[0] >= 0 && operands[0] < operands[1]))
            return false;
        recycle(&next, (int64_t)operands[0], size);
    } else {
        Walk walk;
        memcpy(&walk, operands, sizeof walk);
        if (!(walk.mass >= 1 && walk.mass <= 0x1p40))
            return true;
        if (!uniform(&next, run->source, 1ull << DEPTH, &value))
            return false;
        *answer = walk_to(&walk, &value, &size);
        if (!size)
            return false;
        recycle(&next, value, size);
    }
    if (UNUSUAL(machine->by_hand || starved(&next, run->source)))
        return false;
    if (lane) {
        *lane = (Pair){next.z, next.m};
        run->state.bit = next.bit;
    } else {
        run->state = next;
    }
    tally(run, sizes, size);
    return true;
}

/* A draw for each row of the block. False if it paused. */
INLINE bool draws(Run *run, const Machine *machine, const Instruction *now, int operation,
                  int count, int rows, double *sizes)
{
    Pause *pause = machine->pause;
    const size_t constants = machine->code.constant_count;
    double *answers = register_at(machine->registers, constants, now->result);
    double operands[MOST_OPERANDS];
    int row = 0;
    if (pause->instruction) {
        row = (int)pause->row;
        answers[row++] = pause->answer;
        pause->instruction = 0;
    }
    for (; row < rows; row++) {
        for (int i = 0; i < count; i++) {
            size_t number = now[i / 3].operands[i % 3];
            const double *values = register_at(machine->registers, constants, number);
            operands[i] = values[number < constants ? 0 : row];
        }
        if (UNUSUAL(!draw(run, machine, operation, row, operands, answers + row, sizes))) {
            *pause = (Pause){now - machine->code.instructions, row, operation, 0, {0}};
            memcpy(pause->operands, operands, count * sizeof(double));
            return false;
        }
    }
    return true;
}

/* The compiler turns the inner loop into vector instructions. A result is never its own operand. */
#define ON_BLOCK(step, value)                                                              \
    case step:                                                                             \
        for (size_t i = 0; i < padded; i += GROUP, x += x_step, y += y_step, z += z_step) { \
            _Pragma("GCC ivdep") _Pragma("GCC unroll 1")                                   \
            for (size_t j = 0; j < GROUP; j++) {                                           \
                const double a = x[j], b = y[j], c = z[j];                                 \
                (void)b, (void)c, result[i + j] = (value);                                 \
            }                                                                              \
        }                                                                                  \
        break;

WITH_CLONES
static void run_program(Run *run, Machine *machine, void *memory)
{
    machine->pause = memory;
    machine->registers = (double *)(((uintptr_t)(machine->pause + 1) + 63) & ~(uintptr_t)63);
    double *const registers = machine->registers;
    const size_t constants = machine->code.constant_count;
    for (size_t i = 0; i < constants * GROUP; i++)
        registers[i] = machine->code.constants[i / GROUP];
    double sizes = 1;
    while (run->done < run->stop) {
        const size_t rows = Py_MIN(machine->width, run->stop - run->done);
        const size_t padded = (rows + GROUP - 1) / GROUP * GROUP;
        const Instruction *now = machine->code.instructions + (int)machine->pause->instruction;
        for (; now->operation != END; now++) {
            const uint16_t *numbers = now->operands;
            const double *x = register_at(registers, constants, numbers[0]);
            const double *y = register_at(registers, constants, numbers[1]);
            const double *z = register_at(registers, constants, numbers[2]);
            const size_t x_step = GROUP * (numbers[0] >= constants);
            const size_t y_step = GROUP * (numbers[1] >= constants);
            const size_t z_step = GROUP * (numbers[2] >= constants);
            double *const result = register_at(registers, constants, now->result);
            switch (now->operation) {
            STEPS(ON_BLOCK)
            case INPUT: /* the padding is filled too, as stray subnormals would be slow */
                for (size_t row = 0; row < padded; row++)
                    result[row] = row < rows ? value_at(machine->inputs[numbers[1]], run->done + row) : 1;
                break;
            case OUTPUT:
                for (size_t row = 0; row < rows; row++)
                    machine->out[numbers[1] * machine->rows + run->done + row] = x[x_step ? row : 0];
                break;
            default:
                for (size_t row = rows; row < padded; row++)
                    result[row] = 1;
                if (!(now->operation == UNIFORM   ? draws(run, machine, now, UNIFORM, 1, rows, &sizes)
                      : now->operation == RECYCLE ? draws(run, machine, now, RECYCLE, 2, rows, &sizes)
                                                  : draws(run, machine, now, WALK, 14, rows, &sizes)))
                    goto paused;
                now += now->operation == WALK ? 4 : 0;
            }
        }
        run->done += rows;
    }
paused:
    run->recycled += log2(sizes);
}

#define ON_ROW(step, value)                                                           \
    case step:                                                                        \
        for (;; now++) {                                                              \
            const double a = registers[now->operands[0]], b = registers[now->operands[1]]; \
            const double c = registers[now->operands[2]];                             \
            (void)b, (void)c, registers[now->result] = (value);                       \
            if (now[1].operation != step)                                             \
                break;                                                                \
        }                                                                             \
        break;

/* The same steps for the row `run->done` alone, on the pool's own pair: several times as quick for
 * one row. It cannot pause, so it leaves `run->done` as it was if the row is unusual. */
WITH_CLONES
static void run_row(Run *run, const Machine *machine, double *registers)
{
    double sizes = 1, operands[MOST_OPERANDS];
    memcpy(registers, machine->code.constants, machine->code.constant_count * sizeof(double));
    for (const Instruction *now = machine->code.instructions;; now++) {
        double *const result = registers + now->result;
        switch (now->operation) {
        case END: run->recycled += log2(sizes), run->done++; return;
        case INPUT: *result = value_at(machine->inputs[now->operands[1]], run->done); break;
        case OUTPUT:
            machine->out[now->operands[1] * machine->rows + run->done] = registers[now->operands[0]];
            break;
        STEPS(ON_ROW)
        default:
            for (int i = 0; i < (now->operation == WALK ? 14 : 2); i++)
                operands[i] = registers[now[i / 3].operands[i % 3]];
            if (UNUSUAL(!draw(run, machine, now->operation, 0, operands, result, &sizes)))
                return;
            now += now->operation == WALK ? 4 : 0;
        }
    }
}
