/* The compiled twin of the steps in loops.py, floors.py and programs.py. It knows no law.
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

#include "_state.h"

#include "_floors.h"
#include "_program.h"
#include "_table.h"
#include "_uniforms.h"

#include "_placing.h" /* after the table and the inputs that it uses */

#include "_numbers.h"

#include "_arguments.h"
#include "_loan.h"

#include "_call.h" /* after all the loops that it runs */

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

static PyObject *uniforms(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *result = NULL;
    Py_buffer out;
    unsigned long long low, n;
    int batch;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*KKi", &start, &out, &low, &n, &batch))
        return NULL;
    if (begin(&run, start, out.len / out.itemsize)) {
        FOR_WIDTH(run_uniforms, &run, out, low, n, batch)
        result = finish(&run);
    }
    PyBuffer_Release(&out);
    return result;
}

static PyObject *table(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *result = NULL;
    Py_buffer out, parked;
    Table layout;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*O&w*", &start, &out, read_table, &layout, &parked))
        return NULL;
    if (begin(&run, start, out.len / out.itemsize)) {
        bool rotates = parked.len == sizeof(Pair[PARKED]);
        layout.parked = parked.buf;
        if (layout.slopes) {
            Py_BEGIN_ALLOW_THREADS
            run_sloped(&run, out.buf, out.itemsize, layout, rotates);
            Py_END_ALLOW_THREADS
        } else if (rotates) {
            FOR_WIDTH(run_table, &run, out, layout, true, false)
        } else {
            FOR_WIDTH(run_table, &run, out, layout, false, false)
        }
        result = finish(&run);
    }
    PyBuffer_Release(&out);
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
    if (begin(&run, start, items.len / items.itemsize)) {
        FOR_WIDTH(run_shuffle, &run, items, n)
        result = finish(&run);
    }
    PyBuffer_Release(&items);
    return result;
}

static PyObject *ranges(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *result = NULL;
    Py_buffer out, lows, highs;
    int endpoint;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*y*y*p", &start, &out, &lows, &highs, &endpoint))
        return NULL;
    if (out.itemsize != 8 || (lows.len != out.len && lows.len != 8) || highs.len != out.len) {
        PyErr_SetString(PyExc_ValueError, "inconsistent arrays");
    } else if (begin(&run, start, out.len / 8)) {
        run_ranges(&run, out.buf, lows.buf, lows.len > 8, highs.buf, endpoint);
        result = finish(&run);
    }
    PyBuffer_Release(&out);
    PyBuffer_Release(&lows);
    PyBuffer_Release(&highs);
    return result;
}

WITH_CLONES
static PyObject *rows(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *result = NULL;
    Py_buffer out, weights;
    Py_ssize_t length;
    double room;
    int removes;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*y*ndp", &start, &out, &weights, &length, &room, &removes))
        return NULL;
    u64 *ends = NULL;
    Py_ssize_t stride = weights.len == 8 * length ? 0 : length;
    if (out.itemsize != 8 || length < 1 || (stride && weights.len / length != out.len)
        || (removes && weights.readonly)) {
        PyErr_SetString(PyExc_ValueError, "inconsistent arrays");
    } else if (!(ends = PyMem_New(u64, length + 1))) {
        PyErr_NoMemory();
    } else if (begin(&run, start, out.len / 8)) {
        if (stride == 2) /* coins, for which the compiler then unrolls every loop */
            run_rows(&run, out.buf, weights.buf, 2, 2, false, room, (u64[3]){0});
        else
            run_rows(&run, out.buf, weights.buf, length, stride, removes, room, ends);
        result = finish(&run);
    }
    PyMem_Free(ends);
    PyBuffer_Release(&out);
    PyBuffer_Release(&weights);
    return result;
}

static PyObject *program(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *inputs, *result = NULL;
    Py_buffer out, memory, lanes, views[MOST_INPUTS];
    Machine machine;
    Run run;
    int by_hand;
    if (!PyArg_ParseTuple(args, "Opw*nO!O&w*w*i", &start, &by_hand, &out, &machine.rows,
                          &PyTuple_Type, &inputs, read_code, &machine.code, &memory, &lanes,
                          &machine.width))
        return NULL;
    int viewed = 0;
    if (PyTuple_GET_SIZE(inputs) > MOST_INPUTS)
        PyErr_SetString(PyExc_ValueError, "too many inputs");
    for (int i = 0; !PyErr_Occurred() && i < PyTuple_GET_SIZE(inputs); i++) {
        PyObject *input = PyTuple_GET_ITEM(inputs, i);
        if (PyFloat_Check(input) || PyLong_Check(input)) {
            machine.inputs[i] = (Input){NULL, PyFloat_AsDouble(input)};
        } else if (!PyObject_GetBuffer(input, &views[viewed], PyBUF_SIMPLE)) {
            machine.inputs[i] = (Input){views[viewed].buf, 0};
            if (views[viewed++].len != 8 * machine.rows)
                PyErr_SetString(PyExc_ValueError, "inconsistent arrays");
        }
    }
    if (!PyErr_Occurred() && begin(&run, start, machine.rows)) {
        machine.out = out.buf;
        machine.lanes = lanes.len == sizeof(Lanes) ? lanes.buf : NULL;
        machine.by_hand = by_hand;
        load(&machine, memory.buf);
        run_program(&run, &machine);
        result = finish(&run);
    }
    while (viewed--)
        PyBuffer_Release(&views[viewed]);
    PyBuffer_Release(&out);
    PyBuffer_Release(&memory);
    PyBuffer_Release(&lanes);
    return result;
}

static PyObject *placing(PyObject *Py_UNUSED(module), PyObject *args)
{
    PyObject *start, *given[3], *result = NULL;
    Py_buffer out, views[3];
    Table layout;
    Input columns[3];
    Fineness fineness;
    Run run;
    if (!PyArg_ParseTuple(args, "Ow*O&(OOO)O&", &start, &out, read_table, &layout, given, given + 1,
                          given + 2, read_fineness, &fineness))
        return NULL;
    int viewed = 0;
    for (int i = 0; i < 3 && !PyErr_Occurred(); i++) {
        if (PyFloat_Check(given[i])) {
            columns[i] = (Input){NULL, PyFloat_AS_DOUBLE(given[i])};
        } else if (!PyObject_GetBuffer(given[i], &views[viewed], PyBUF_SIMPLE)) {
            columns[i] = (Input){views[viewed].buf, 0};
            if (views[viewed++].len != out.len)
                PyErr_SetString(PyExc_ValueError, "inconsistent arrays");
        }
    }
    if (!PyErr_Occurred() && begin(&run, start, out.len / 8)) {
        run_placing(&run, out.buf, layout, columns, &fineness);
        result = finish(&run);
    }
    while (viewed--)
        PyBuffer_Release(&views[viewed]);
    PyBuffer_Release(&out);
    return result;
}

static bool are_alike(const Py_buffer *cells, const Py_buffer *out, Py_ssize_t start)
{
    if (cells->itemsize == 8 && cells->len == out->len && start >= 0)
        return true;
    PyErr_SetString(PyExc_ValueError, "inconsistent arrays");
    return false;
}

static PyObject *even(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer cells, out;
    Py_ssize_t done;
    Sum offset, step;
    Range range;
    int rounds_once;
    if (!PyArg_ParseTuple(args, "y*w*n(dd)(dddd)p", &cells, &out, &done, &range.low, &range.high,
                          &offset.head, &offset.rest, &step.head, &step.rest, &rounds_once))
        return NULL;
    bool is_valid = are_alike(&cells, &out, done);
    if (is_valid)
        done = even_numbers(cells.buf, out.buf, done, out.len / 8, offset, step, rounds_once, range);
    PyBuffer_Release(&cells);
    PyBuffer_Release(&out);
    return is_valid ? PyLong_FromSsize_t(done) : NULL;
}

static PyObject *floating(PyObject *Py_UNUSED(module), PyObject *args)
{
    Py_buffer cells, out;
    Py_ssize_t done;
    Format formats[2], *near = formats, *usual = formats + 1;
    Range range;
    long long joint;
    double factor;
    int scaling;
    if (!PyArg_ParseTuple(args, "y*w*n(dd)(iiL)(iiL)L(di)", &cells, &out, &done, &range.low,
                          &range.high, &near->bits, &near->finest, &near->zero, &usual->bits,
                          &usual->finest, &usual->zero, &joint, &factor, &scaling))
        return NULL;
    bool is_valid = are_alike(&cells, &out, done);
    if (is_valid)
        done = floating_numbers(cells.buf, out.buf, done, out.len / 8, formats, joint, factor,
                                scaling, range);
    PyBuffer_Release(&cells);
    PyBuffer_Release(&out);
    return is_valid ? PyLong_FromSsize_t(done) : NULL;
}

static PyMethodDef methods[] = {
    {"uniforms", uniforms, METH_VARARGS, NULL},
    {"table", table, METH_VARARGS, NULL},
    {"shuffle", shuffle, METH_VARARGS, NULL},
    {"ranges", ranges, METH_VARARGS, NULL},
    {"rows", rows, METH_VARARGS, NULL},
    {"program", program, METH_VARARGS, NULL},
    {"placing", placing, METH_VARARGS, NULL},
    {"even", even, METH_VARARGS, NULL},
    {"floating", floating, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void)
{
    PyObject *made = find_numpy() ? PyModule_Create(&module) : NULL;
    if (made && (PyModule_AddType(made, &LoanType) || PyModule_AddType(made, &CallType)))
        Py_CLEAR(made);
    return made;
}
