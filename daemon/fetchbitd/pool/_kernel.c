/* The C version of the steps in loops.py, squeezes.py and programs.py. It knows no law.
 *
 * Each draw works on a copy of the state and commits it only if all went as usual. Otherwise the
 * loop returns, and Python makes that draw from the same bits.
 */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <structmember.h>

#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

/* The bounds in doubles are proved for operations that each round once, to a double. Where that
 * cannot be had the build fails, and Python does the work. The build also turns off contraction. */
#if (FLT_EVAL_METHOD != 0 && FLT_EVAL_METHOD != 16) || defined(__FAST_MATH__) \
    || __FINITE_MATH_ONLY__ || (defined(__GCC_IEC_559) && __GCC_IEC_559 < 1)
#error "the kernel needs IEEE 754 arithmetic in doubles"
#endif

#include "_state.h" /* each of these uses those before it */
#include "_squeezes.h"
#include "_program.h"
#include "_table.h"
#include "_uniforms.h"
#include "_placing.h"
#include "_numbers.h"
#include "_arguments.h"
#include "_loan.h"
#include "_call.h"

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

/* The memory of an array in C order. The caller's arguments keep it alive. */
static int read_memory(PyObject *given, Py_buffer *view)
{
    if (PyObject_GetBuffer(given, view, PyBUF_SIMPLE))
        return 0;
    PyBuffer_Release(view);
    return 1;
}

/* In the functions below, false means that an error is set, or that the arrays do not agree. */

static bool uniforms(Run *run, Py_buffer out, PyObject *details)
{
    unsigned long long low, n;
    int batch;
    if (!PyArg_ParseTuple(details, "KKi", &low, &n, &batch))
        return false;
    FOR_WIDTH(run_uniforms, run, out, low, n, batch)
    return true;
}

static bool table(Run *run, Py_buffer out, PyObject *details)
{
    Py_buffer parked;
    Table layout;
    if (!PyArg_ParseTuple(details, "O&O&", read_table, &layout, read_memory, &parked))
        return false;
    bool rotates = parked.len == sizeof(Pair[PARKED]);
    layout.parked = parked.buf;
    if (layout.slopes) {
        Py_BEGIN_ALLOW_THREADS
        run_sloped(run, out.buf, out.itemsize, layout, rotates);
        Py_END_ALLOW_THREADS
    } else if (rotates) {
        FOR_WIDTH(run_table, run, out, layout, true, false)
    } else {
        FOR_WIDTH(run_table, run, out, layout, false, false)
    }
    return true;
}

static bool shuffle(Run *run, Py_buffer items, PyObject *details)
{
    Py_ssize_t n;
    if (!PyArg_ParseTuple(details, "n", &n))
        return false;
    FOR_WIDTH(run_shuffle, run, items, n)
    return true;
}

static bool ranges(Run *run, Py_buffer out, PyObject *details)
{
    Py_buffer lows, highs;
    int endpoint;
    if (!PyArg_ParseTuple(details, "O&O&p", read_memory, &lows, read_memory, &highs, &endpoint)
        || out.itemsize != 8 || (lows.len != out.len && lows.len != 8) || highs.len != out.len)
        return false;
    run_ranges(run, out.buf, lows.buf, lows.len > 8, highs.buf, endpoint);
    return true;
}

WITH_CLONES
static bool rows(Run *run, Py_buffer out, PyObject *details)
{
    Py_buffer weights;
    Py_ssize_t length;
    double room;
    int removes;
    if (!PyArg_ParseTuple(details, "O&ndp", read_memory, &weights, &length, &room, &removes))
        return false;
    Py_ssize_t stride = weights.len == 8 * length ? 0 : length;
    u64 *ends;
    if (out.itemsize != 8 || length < 1 || (stride && weights.len / length != out.len)
        || (removes && weights.readonly) || !(ends = PyMem_New(u64, length + 1)))
        return false;
    if (stride == 2) /* coins, for which the compiler then unrolls every loop */
        run_rows(run, out.buf, weights.buf, 2, 2, false, room, (u64[3]){0});
    else
        run_rows(run, out.buf, weights.buf, length, stride, removes, room, ends);
    PyMem_Free(ends);
    return true;
}

/* Each is a number, or an array with a double for each row. */
static bool read_inputs(PyObject *given, Input *inputs, Py_ssize_t most, Py_ssize_t rows)
{
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(given); i++) {
        PyObject *input = PyTuple_GET_ITEM(given, i);
        Py_buffer column = {0};
        bool is_number = PyFloat_Check(input) || PyLong_Check(input);
        if (i == most || (!is_number && !(read_memory(input, &column) && column.len == 8 * rows)))
            return false;
        inputs[i] = (Input){column.buf, is_number ? PyFloat_AsDouble(input) : 0};
    }
    return !PyErr_Occurred();
}

static bool program(Run *run, Py_buffer out, PyObject *details)
{
    PyObject *inputs;
    Py_buffer memory, lanes;
    Machine machine = {.out = out.buf};
    if (!PyArg_ParseTuple(details, "pnO!O&O&O&i", &machine.by_hand, &machine.rows, &PyTuple_Type, &inputs,
                          read_code, &machine.code, read_memory, &memory, read_memory, &lanes, &machine.width)
        || !read_inputs(inputs, machine.inputs, MOST_INPUTS, machine.rows))
        return false;
    machine.lanes = lanes.len == sizeof(Lanes) ? lanes.buf : NULL;
    load(&machine, memory.buf);
    run_program(run, &machine);
    return true;
}

static bool placing(Run *run, Py_buffer out, PyObject *details)
{
    PyObject *given;
    Table layout;
    Input columns[3] = {0};
    Fineness fineness;
    if (!PyArg_ParseTuple(details, "O&O!O&", read_table, &layout, &PyTuple_Type, &given, read_fineness, &fineness)
        || !read_inputs(given, columns, 3, out.len / 8))
        return false;
    run_placing(run, out.buf, layout, columns, &fineness);
    return true;
}

static bool even(Run *run, Py_buffer out, PyObject *details)
{
    Sum offset, step;
    Range range;
    int rounds_once;
    if (!PyArg_ParseTuple(details, "(dd)(dddd)p", &range.low, &range.high, &offset.head, &offset.rest,
                          &step.head, &step.rest, &rounds_once))
        return false;
    run->done = even_numbers(out.buf, run->done, out.len / 8, offset, step, rounds_once, range);
    return true;
}

static bool floating(Run *run, Py_buffer out, PyObject *details)
{
    Format formats[2], *near = formats, *usual = formats + 1;
    Range range;
    long long joint;
    double factor;
    int scaling;
    if (!PyArg_ParseTuple(details, "(dd)(iiL)(iiL)L(di)", &range.low, &range.high, &near->bits, &near->finest,
                          &near->zero, &usual->bits, &usual->finest, &usual->zero, &joint, &factor, &scaling))
        return false;
    run->done = floating_numbers(out.buf, run->done, out.len / 8, formats, joint, factor,
                                 scaling, range);
    return true;
}

#define NAMED(loop) {#loop, loop}
static const struct {
    const char *name;
    bool (*run)(Run *, Py_buffer, PyObject *);
} LOOPS[] = {NAMED(uniforms), NAMED(table),   NAMED(shuffle), NAMED(ranges),  NAMED(rows),
             NAMED(program),  NAMED(placing), NAMED(even),    NAMED(floating)};

/* run(the loop's name, the pool's state, the array to fill, the loop's own details) */
static PyObject *run_named(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *name;
    PyObject *start, *details, *result = NULL;
    Py_buffer out;
    Run run;
    if (!PyArg_ParseTuple(args, "sOO&O!", &name, &start, read_memory, &out, &PyTuple_Type, &details)
        || !begin(&run, start, out.readonly ? 0 : out.len / out.itemsize))
        return NULL;
    for (size_t i = 0; i < Py_ARRAY_LENGTH(LOOPS); i++)
        if (!strcmp(name, LOOPS[i].name) && LOOPS[i].run(&run, out, details))
            result = state_of(&run);
    PyBuffer_Release(&run.view);
    return result || PyErr_Occurred() ? result : PyErr_Format(PyExc_ValueError, "inconsistent arrays");
}

static PyMethodDef methods[] = {{"run", run_named, METH_VARARGS, NULL}, {NULL, NULL, 0, NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void)
{
    PyObject *made = find_numpy() ? PyModule_Create(&module) : NULL;
    if (made && (PyModule_AddType(made, &LoanType) || PyModule_AddType(made, &CallType)))
        Py_CLEAR(made);
    return made;
}
