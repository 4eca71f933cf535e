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

/* Whether it is this loop, and its details could be read. */
#define IS_LOOP(name, ...) (!strcmp(loop, name) && PyArg_ParseTuple(details, __VA_ARGS__))

/* False means that an error is set, or that the arrays do not agree. */
static bool run_loop(const char *loop, Run *run, Py_buffer out, PyObject *details)
{
    unsigned long long low, n;
    Py_ssize_t length;
    long long joint;
    int endpoint, removes, rounds_once, scaling;
    double room, factor;
    PyObject *inputs;
    Py_buffer parked, lows, highs, weights, memory, lanes;
    Machine machine = {.out = out.buf};
    Table table;
    Fineness fineness;
    Format formats[2], *near = formats, *usual = formats + 1;
    Sum offset, step;
    Range range;
    if (IS_LOOP("uniforms", "KK", &low, &n)) {
        FOR_WIDTH(run_uniforms, run, out, low, n)
    } else if (IS_LOOP("shuffle", "n", &length)) {
        FOR_WIDTH(run_shuffle, run, out, length)
    } else if (IS_LOOP("table", "O&O&", read_table, &table, read_memory, &parked)) {
        table.parked = parked.len == sizeof(Pair[PARKED]) ? parked.buf : NULL;
        FOR_WIDTH(run_table, run, out, table)
    } else if (IS_LOOP("ranges", "O&O&p", read_memory, &lows, read_memory, &highs, &endpoint)) {
        if (out.itemsize != 8 || (lows.len != out.len && lows.len != 8) || highs.len != out.len)
            return false;
        run_ranges(run, out.buf, lows.buf, lows.len > 8, highs.buf, endpoint);
    } else if (IS_LOOP("rows", "O&ndp", read_memory, &weights, &length, &room, &removes)) {
        Py_ssize_t stride = weights.len == 8 * length ? 0 : length;
        return out.itemsize == 8 && length > 0 && (!stride || weights.len / length == out.len)
            && !(removes && weights.readonly)
            && run_rows(run, out.buf, weights.buf, length, stride, removes, room);
    } else if (IS_LOOP("program", "pnO!O&O&O&i", &machine.by_hand, &machine.rows, &PyTuple_Type,
                       &inputs, read_code, &machine.code, read_memory, &memory, read_memory, &lanes,
                       &machine.width)) {
        if (!read_inputs(inputs, machine.inputs, MOST_INPUTS, machine.rows))
            return false;
        machine.lanes = lanes.len == sizeof(Lanes) ? lanes.buf : NULL;
        run_program(run, &machine, memory.buf);
    } else if (IS_LOOP("placing", "O&O!O&", read_table, &table, &PyTuple_Type, &inputs,
                       read_fineness, &fineness)) {
        if (!read_inputs(inputs, machine.inputs, 3, out.len / 8))
            return false;
        run_placing(run, out.buf, table, machine.inputs, &fineness);
    } else if (IS_LOOP("even", "(dd)(dddd)p", &range.low, &range.high, &offset.head, &offset.rest,
                       &step.head, &step.rest, &rounds_once)) {
        run->done = even_numbers(out.buf, run->done, run->stop, offset, step, rounds_once, range);
    } else if (IS_LOOP("floating", "(dd)(iiL)(iiL)L(di)", &range.low, &range.high, &near->bits,
                       &near->finest, &near->zero, &usual->bits, &usual->finest, &usual->zero,
                       &joint, &factor, &scaling)) {
        run->done = floating_numbers(out.buf, run->done, run->stop, formats, joint, factor, scaling,
                                     range);
    } else {
        return false;
    }
    return true;
}

/* run(the loop's name, the pool's state, the array to fill, the loop's own details) */
static PyObject *run_named(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *name;
    PyObject *details;
    Py_buffer out;
    Run run;
    if (PyArg_ParseTuple(args, "sO&O&O!", &name, read_start, &run, read_memory, &out, &PyTuple_Type,
                         &details)
        && !out.readonly && run.stop <= out.len / out.itemsize && run_loop(name, &run, out, details))
        return state_of(&run);
    return PyErr_Occurred() ? NULL : PyErr_Format(PyExc_ValueError, "inconsistent arrays");
}

static PyMethodDef methods[] = {{"run", run_named, METH_VARARGS, NULL},
                                {"prepare", prepare, METH_VARARGS, NULL},
                                {NULL, NULL, 0, NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void)
{
    PyObject *made = find_numpy() ? PyModule_Create(&module) : NULL;
    if (made && PyModule_AddType(made, &LoanType))
        Py_CLEAR(made);
    return made;
}
