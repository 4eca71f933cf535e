/* The pool's state on its way to the kernel and back. A `Loan` keeps it here between calls. */

static bool begin(Run *run, PyObject *start, Py_ssize_t count)
{
    unsigned long long z, m;
    unsigned char spare;
    if (!PyArg_ParseTuple(start, "KKbiy*nn", &z, &m, &spare, &run->spared, &run->view, &run->done,
                          &run->stop))
        return false;
    if (z >= m || run->spared < 0 || run->spared > 7 || run->done < 0 || run->stop > count) {
        PyBuffer_Release(&run->view);
        PyErr_SetString(PyExc_ValueError, "inconsistent pool state");
        return false;
    }
    run->state = (State){z, m, -run->spared};
    run->source = (Source){run->view.buf, run->view.len, spare, false};
    run->recycled = 0;
    return true;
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
    Py_buffer lanes, is_current; /* the second is a byte, which is 0 once the source has changed */
    bool is_open;                /* whether calls may draw */
    char is_out;                 /* whether Python has yet to take the state back */
} Loan;

static void release(Loan *loan)
{
    loan->is_open = false;
    PyBuffer_Release(&loan->run.view);
    PyBuffer_Release(&loan->lanes);
    PyBuffer_Release(&loan->is_current);
}

static PyObject *loan_open(Loan *loan, PyObject *args)
{
    PyObject *start;
    if (loan->is_out)
        return PyErr_Format(PyExc_ValueError, "the state is lent already");
    release(loan);
    if (!PyArg_ParseTuple(args, "Ow*y*", &start, &loan->lanes, &loan->is_current))
        return NULL;
    if (loan->lanes.len != sizeof(Lanes) || loan->is_current.len != 1)
        return PyErr_Format(PyExc_ValueError, "inconsistent arrays");
    if (!begin(&loan->run, start, 0))
        return NULL;
    loan->is_open = true, loan->is_out = true;
    Py_RETURN_NONE;
}

/* It may be called again, and then gives the same answer. */
static PyObject *loan_close(Loan *loan, PyObject *Py_UNUSED(nothing))
{
    loan->is_open = false;
    return loan->run.view.obj ? state_of(&loan->run) : PyErr_Format(PyExc_ValueError, "not lent");
}

static void loan_free(Loan *loan)
{
    release(loan);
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
