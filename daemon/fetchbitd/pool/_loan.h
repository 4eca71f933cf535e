/* The pool's state on its way to the kernel and back. A `Loan` keeps it here between calls. */

/* The memory of an array in C order. The caller's arguments keep it alive, and none is resized. */
static int read_memory(PyObject *given, Py_buffer *view)
{
    if (PyObject_GetBuffer(given, view, PyBUF_SIMPLE))
        return 0;
    PyBuffer_Release(view);
    return 1;
}

static int read_start(PyObject *start, Run *run)
{
    unsigned long long z, m;
    unsigned char spare;
    Py_buffer bytes;
    if (!PyArg_ParseTuple(start, "KKbiO&nn", &z, &m, &spare, &run->spared, read_memory, &bytes,
                          &run->done, &run->stop))
        return 0;
    if (z >= m || run->spared < 0 || run->spared > 7 || run->done < 0)
        return PyErr_Format(PyExc_ValueError, "inconsistent pool state") != NULL;
    run->state = (State){z, m, -run->spared};
    run->source = (Source){bytes.buf, bytes.len, spare, false};
    run->recycled = 0;
    return 1;
}

static PyObject *state_of(const Run *run)
{
    int64_t bit = run->state.bit, taken = (bit + 7) >> 3;
    int spared = (int)(8 * taken - bit);
    int spare = (taken ? run->source.bytes[taken - 1] : run->source.spare) & ((1 << spared) - 1);
    return Py_BuildValue("KKiinLLd", (unsigned long long)run->state.z,
                         (unsigned long long)run->state.m, spare, spared, run->done,
                         (long long)taken, (long long)(bit + run->spared), run->recycled);
}

/* Whether sums round to nearest and underflow gradually, as the proofs assume. */
INLINE bool has_usual_float_mode(void)
{
#ifdef __SSE2_MATH__ /* the flags for rounding, flush-to-zero and denormals-are-zero */
    return !(__builtin_ia32_stmxcsr() & 0xE040);
#else
    volatile double one = 1, tiny = 0x1p-1074;
    return one + 0x1p-54 == 1 && one - 0x1p-55 == 1 && to_bits(tiny + tiny) == 2;
#endif
}

typedef struct {
    PyObject_HEAD
    Run run;
    PyObject *given; /* the arguments of `open`, which own all that is pointed to here */
    Lanes *lanes;
    const volatile char *is_current; /* 0 once the source has changed */
    bool is_open;                    /* whether calls may draw */
    char is_out;                     /* whether Python has yet to take the state back */
} Loan;

static PyObject *loan_open(Loan *loan, PyObject *args)
{
    Py_buffer lanes, is_current;
    if (loan->is_out)
        return PyErr_Format(PyExc_ValueError, "the state is lent already");
    Py_XSETREF(loan->given, Py_NewRef(args));
    if (!PyArg_ParseTuple(args, "O&O&O&", read_start, &loan->run, read_memory, &lanes, read_memory,
                          &is_current))
        return NULL;
    if (lanes.len != sizeof(Lanes) || lanes.readonly || is_current.len != 1)
        return PyErr_Format(PyExc_ValueError, "inconsistent arrays");
    loan->lanes = lanes.buf, loan->is_current = is_current.buf;
    loan->is_open = true, loan->is_out = true;
    Py_RETURN_NONE;
}

/* It may be called again, and then gives the same answer. */
static PyObject *loan_close(Loan *loan, PyObject *Py_UNUSED(nothing))
{
    loan->is_open = false;
    return loan->is_out ? state_of(&loan->run) : PyErr_Format(PyExc_ValueError, "not lent");
}

static void loan_free(Loan *loan)
{
    Py_XDECREF(loan->given);
    Py_TYPE(loan)->tp_free(loan);
}

static PyTypeObject LoanType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "_kernel.Loan",
    .tp_basicsize = sizeof(Loan),
    .tp_new = PyType_GenericNew,
    .tp_dealloc = (destructor)loan_free,
    .tp_methods = (PyMethodDef[]){{"open", (PyCFunction)loan_open, METH_VARARGS, NULL},
                                  {"close", (PyCFunction)loan_close, METH_NOARGS, NULL},
                                  {NULL, NULL, 0, NULL}},
    .tp_members = (PyMemberDef[]){{"is_out", T_BOOL, offsetof(Loan, is_out), 0, NULL},
                                  {NULL, 0, 0, 0, NULL}},
};
