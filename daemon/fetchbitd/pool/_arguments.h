/* A caller's numbers, lists and arrays as doubles, for a prepared call. Nothing is rounded, and
 * nothing is refused: what is not plainly valid is left to Python. */

enum { REAL, WHOLE, WEIGHTS }; /* as in calls.py */
enum { MOST_ROWS = 1024 }; /* of a column or of weights */

typedef struct {
    int place; /* among the caller's arguments, or -1 if the value is always `least` */
    int kind;
    double least, most;
} Argument;

typedef struct {
    Input inputs[MOST_INPUTS];
    int64_t wholes[2]; /* the first two inputs, if they are whole and hold for all rows */
    Py_ssize_t rows;   /* that the columns have, or 0 if there is none */
    Py_ssize_t length; /* of the weights */
    double *columns;   /* which it owns */
} Values;

static PyObject *ndarray, *int64, *float64, *new_array;

static bool find_numpy(void)
{
    PyObject *numpy = PyImport_ImportModule("numpy");
    bool is_found = numpy && (ndarray = PyObject_GetAttrString(numpy, "ndarray"))
                 && (int64 = PyObject_GetAttrString(numpy, "int64"))
                 && (float64 = PyObject_GetAttrString(numpy, "float64"))
                 && (new_array = PyObject_GetAttrString(numpy, "empty"));
    Py_XDECREF(numpy);
    return is_found;
}

/* NumPy refuses -0 where it refuses negative numbers, so that too is left to Python. */
INLINE bool is_within(double x, const Argument *argument)
{
    return x >= argument->least && x <= argument->most && !(argument->least == 0 && signbit(x));
}

INLINE bool read_whole(PyObject *given, int64_t *whole)
{
    int overflow = 0;
    if (!PyLong_CheckExact(given) && (PyObject *)Py_TYPE(given) != int64)
        return false;
    *whole = PyLong_AsLongLongAndOverflow(given, &overflow);
    return !overflow;
}

/* An integer's double is exact up to 2^53, and the spans of whole arguments say if more will do. */
INLINE bool from_whole(int64_t whole, const Argument *argument, double *x)
{
    *x = (double)whole;
    return (argument->kind == WHOLE || (argument->kind == REAL && fabs(*x) < 0x1p53))
        && is_within(*x, argument);
}

INLINE bool read_number(PyObject *given, const Argument *argument, double *x, int64_t *whole)
{
    if (PyFloat_CheckExact(given) || (PyObject *)Py_TYPE(given) == float64)
        return argument->kind != WHOLE && is_within(*x = PyFloat_AS_DOUBLE(given), argument);
    return read_whole(given, whole) && from_whole(*whole, argument, x);
}

static bool read_column(PyObject *given, const Argument *argument, double *column, Py_ssize_t length)
{
    if (PyList_CheckExact(given)) {
        int64_t whole, i = 0;
        while (i < length && read_number(PyList_GET_ITEM(given, i), argument, column + i, &whole))
            i++;
        return i == length;
    }
    Py_buffer view;
    if (PyObject_GetBuffer(given, &view, PyBUF_RECORDS_RO))
        return false;
    char type = view.ndim == 1 && view.itemsize == 8 && !view.format[1] ? view.format[0] : 0;
    bool is_valid = type == 'd' ? argument->kind != WHOLE : type == 'l' || type == 'q';
    for (Py_ssize_t i = 0; i < length && is_valid; i++) {
        u64 word;
        memcpy(&word, (char *)view.buf + i * view.strides[0], 8);
        is_valid = type == 'd' ? is_within(column[i] = from_bits(word), argument)
                               : from_whole((int64_t)word, argument, column + i);
    }
    PyBuffer_Release(&view);
    return is_valid;
}

/* If it is false, an error may be set. The caller frees `columns` in either case. */
static bool read_values(Values *values, const Argument *arguments, int count, PyObject *const *given)
{
    values->rows = values->length = 0;
    values->columns = NULL;
    for (int i = 0; i < count; i++) {
        const Argument *argument = arguments + i;
        Input *input = values->inputs + i;
        int64_t unused, *whole = i < 2 ? values->wholes + i : &unused;
        *input = (Input){NULL, argument->least};
        if (argument->place < 0) {
            *whole = argument->kind == WHOLE ? (int64_t)argument->least : 0;
            continue;
        }
        PyObject *value = given[argument->place];
        bool are_weights = argument->kind == WEIGHTS;
        if (!PyList_CheckExact(value) && (PyObject *)Py_TYPE(value) != ndarray) {
            if (are_weights || !read_number(value, argument, &input->value, whole))
                return false;
            continue;
        }
        Py_ssize_t length = PyObject_Length(value), *known = are_weights ? &values->length : &values->rows;
        if (length < 1 || length > MOST_ROWS || (values->columns && length != *known))
            return false;
        if (!values->columns && !(values->columns = PyMem_New(double, length * count)))
            return false;
        double *column = values->columns + i * (*known = length);
        input->column = column;
        if (!read_column(value, argument, column, length))
            return false;
    }
    return true;
}
