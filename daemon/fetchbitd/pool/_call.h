/* A prepared call: a whole small call of one of the loops, on a pool that is lent. See calls.py.
 *
 * It works on a copy of the state, and keeps that only if every draw went as usual. Otherwise it
 * returns None, and Python makes the whole call from the same bits. From the check of the loan to
 * the last draw it runs no Python code and holds the interpreter's lock, so it needs no other.
 */

enum { UNIFORMS, SHUFFLE, TABLE, ROWS, PLACING, TRIES, VECTOR };           /* as in calls.py */
enum { ROWS_FOR_ALL_LANES = 4096, ROWS_FOR_SOME_LANES = 256, SOME_LANES = 16 }; /* programs.py */
enum { REJECTED = 1, MOST_TRIES = 64 };

typedef struct {
    Loan *loan;
    int64_t *variates, *uses;
    long long most_rows, most_uses, least;
    int loop, is_whole, places, count;
    Argument arguments[MOST_INPUTS];
    Table table;
    Fineness fineness;
    Code codes[2]; /* for the first try, and for the others */
    int outputs[2]; /* in which each gives the variate */
    double error;
    int removes;
} Call;

typedef struct {
    Run run;
    Lanes *lanes;
    Py_ssize_t rows;
    u64 *out;
} Draws;

INLINE u64 word_of(const Call *call, double x) { return call->is_whole ? (u64)(int64_t)x : to_bits(x); }

/* `Program.run`. It gives the outputs, for the caller to free, or NULL if a draw was unusual. */
static double *run_code(Draws *draws, const Code *code, const Input *inputs, int count, Py_ssize_t rows)
{
    Machine machine;
    machine.code = *code, machine.rows = rows, machine.by_hand = false;
    machine.width = rows > 1 ? LANES : 1;
    if (code->has_lanes && (draws->lanes->rows += rows) < ROWS_FOR_ALL_LANES && rows > 1)
        machine.width = draws->lanes->rows >= ROWS_FOR_SOME_LANES ? SOME_LANES : 1;
    machine.lanes = code->has_lanes && machine.width > 1 ? draws->lanes->pairs : NULL;
    memcpy(machine.inputs, inputs, count * sizeof(Input));
    Py_ssize_t outputs = code->outputs * rows;
    machine.out = PyMem_New(double, outputs + (machine.width > 1 ? code->memory_doubles : code->registers));
    if (!machine.out)
        return NULL;
    Run *run = &draws->run;
    run->done = 0, run->stop = rows;
    if (machine.width > 1) {
        ((Pause *)(machine.out + outputs))->instruction = 0;
        run_program(run, &machine, machine.out + outputs);
    }
    for (Py_ssize_t row = 0; machine.width == 1 && row < rows && row == run->done; row++)
        run_row(run, &machine, machine.out + outputs);
    if (run->done == rows)
        return machine.out;
    PyMem_Free(machine.out);
    return NULL;
}

/* The first code on all rows, and then the second on those with no variate, while it rejects some. */
static bool call_tries(const Call *call, Draws *draws, Values *values)
{
    uint16_t places[MOST_ROWS];
    Py_ssize_t rows = draws->rows;
    for (int tries = 0; rows && tries < MOST_TRIES; tries++) {
        bool may_pass = !tries && call->codes[0].instructions != call->codes[1].instructions;
        double *outputs = run_code(draws, call->codes + !!tries, values->inputs, call->count, rows);
        if (!outputs)
            return false;
        const double *variates = outputs + rows * call->outputs[!!tries];
        Py_ssize_t left = 0, row = 0;
        for (; row < rows; row++) {
            uint16_t place = tries ? places[row] : row;
            if (!isnan(variates[row])) {
                draws->out[place] = word_of(call, variates[row]);
            } else if (may_pass || (outputs[row] == REJECTED && outputs != variates)) {
                for (int i = 0; i < call->count; i++)
                    if (values->inputs[i].column)
                        ((double *)values->inputs[i].column)[left] = values->inputs[i].column[row];
                places[left++] = place;
            } else {
                break;
            }
        }
        PyMem_Free(outputs);
        if (row < rows)
            return false;
        rows = left;
    }
    return !rows;
}

/* One row, whose outputs are the coordinates of one variate. */
static bool call_vector(const Call *call, Draws *draws, const Values *values)
{
    double *outputs = run_code(draws, call->codes, values->inputs, call->count, 1);
    Py_ssize_t i = 0;
    for (; outputs && i < call->codes->outputs && !isnan(outputs[i]); i++)
        draws->out[i] = word_of(call, outputs[i]);
    PyMem_Free(outputs);
    return i == call->codes->outputs;
}

/* The code gives each row's loc, scale and tail, and an end that its variate must stay under. */
static bool call_placing(const Call *call, Draws *draws, const Values *values)
{
    Py_ssize_t rows = values->rows ? values->rows : 1;
    double *outputs = run_code(draws, call->codes, values->inputs, call->count, rows);
    double *out = (double *)draws->out;
    bool is_usual = outputs;
    for (Py_ssize_t row = 0; is_usual && row < rows; row++)
        is_usual = outputs[rows + row] > 0;
    if (is_usual) {
        Input columns[4];
        for (int i = 0; i < 4; i++)
            columns[i] = (Input){values->rows ? outputs + i * rows : NULL, outputs[i]};
        draws->run.done = 0, draws->run.stop = draws->rows;
        run_placing(&draws->run, out, call->table, columns, &call->fineness);
        is_usual = draws->run.done == draws->rows;
        for (Py_ssize_t row = 0; is_usual && row < draws->rows; row++)
            is_usual = out[row] < value_at(columns[3], row);
    }
    PyMem_Free(outputs);
    return is_usual;
}

static bool call_loop(const Call *call, Draws *draws, Values *values, Py_ssize_t items)
{
    Run *run = &draws->run;
    const int64_t *wholes = values->wholes;
    run->done = 0, run->stop = draws->rows;
    switch (call->loop) {
    case TRIES: return call_tries(call, draws, values);
    case VECTOR: return call_vector(call, draws, values);
    case PLACING: return call_placing(call, draws, values);
    case TABLE: run_table(run, draws->out, 8, call->table); break;
    case UNIFORMS:
        if (wholes[0] < wholes[1])
            run_uniforms(run, draws->out, 8, wholes[0], (u64)wholes[1] - (u64)wholes[0]);
        break;
    case SHUFFLE:
        for (Py_ssize_t i = 0; i < items; i++)
            draws->out[i] = i;
        run_shuffle(run, (char *)draws->out, 8, items);
        break;
    case ROWS: /* the last argument is as in `room_for` */
        run_rows(run, draws->out, values->columns, values->length, 0, call->removes,
                 0x1p40 * (1 - 0x1p-52 * (values->length + 2 * call->error + 3)));
    }
    return run->done == draws->rows;
}

/* The draws, on a copy of the state that is kept if they are all usual. */
static bool call_on_loan(const Call *call, Values *values, Py_ssize_t rows, Py_ssize_t items, void *out)
{
    Loan *loan = call->loan;
    if (!loan->is_open || !*loan->is_current || !has_usual_float_mode()
        || *call->uses + rows >= call->most_uses)
        return false;
    Draws draws = {loan->run, loan->lanes, rows, out};
    Lanes before;
    bool uses_lanes = call->loop == TRIES && rows > 1;
    if (uses_lanes)
        before = *draws.lanes;
    before.rows = draws.lanes->rows;
    bool is_usual = call_loop(call, &draws, values, items);
    for (Py_ssize_t row = 0; is_usual && call->least > INT64_MIN && row < rows; row++)
        is_usual = (int64_t)draws.out[row] >= call->least;
    if (!is_usual) {
        if (uses_lanes)
            *draws.lanes = before;
        draws.lanes->rows = before.rows;
        return false;
    }
    loan->run.state = draws.run.state, loan->run.recycled = draws.run.recycled;
    *call->uses += rows, *call->variates += rows;
    return true;
}

/* call(size, *values). `self` holds the bytes of a `Call`, and the arguments that it points into. */
static PyObject *call_run(PyObject *self, PyObject *const *args, Py_ssize_t count)
{
    const Call *call = (const Call *)PyBytes_AS_STRING(PyTuple_GET_ITEM(self, 0));
    if (count != 1 + call->places)
        Py_RETURN_NONE;
    PyObject *result = NULL;
    Values values;
    int64_t rows = 1;
    if (!read_values(&values, call->arguments, call->count, args + 1)
        || (args[0] != Py_None && !read_whole(args[0], &rows)))
        goto end;
    if (values.rows && args[0] == Py_None)
        rows = values.rows;
    if (rows < 1 || Py_MAX(rows, values.length) > call->most_rows
        || (values.rows && (rows != values.rows || (call->loop != PLACING && call->loop != TRIES))))
        goto end;
    int64_t items = args[0] == Py_None && !values.rows ? 0 : rows; /* 0 for a plain number */
    if (call->loop == VECTOR || call->loop == SHUFFLE) {
        items = call->loop == VECTOR ? call->codes->outputs : values.wholes[0];
        if (call->loop == VECTOR ? args[0] != Py_None : items < rows || items > call->most_rows)
            goto end;
    }
    if (!items) {
        u64 word;
        if (call_on_loan(call, &values, 1, 1, &word))
            result = call->is_whole ? PyLong_FromLongLong((int64_t)word)
                                    : PyFloat_FromDouble(from_bits(word));
        goto end;
    }
    PyObject *shape[2] = {PyLong_FromLongLong(items), int64};
    Py_buffer view;
    result = shape[0] ? PyObject_Vectorcall(new_array, shape, 1 + call->is_whole, NULL) : NULL;
    Py_XDECREF(shape[0]);
    bool is_done = result && !PyObject_GetBuffer(result, &view, PyBUF_WRITABLE);
    if (is_done) {
        is_done = call_on_loan(call, &values, rows, items, view.buf);
        PyBuffer_Release(&view);
    }
    if (!is_done)
        Py_CLEAR(result);
end:
    PyMem_Free(values.columns);
    if (result)
        return result;
    PyErr_Clear(); /* Python will meet the same fault, and name it */
    Py_RETURN_NONE;
}

static bool read_details(Call *call, PyObject *details)
{
    switch (call->loop) {
    case TABLE: return PyArg_ParseTuple(details, "O&", read_table, &call->table);
    case ROWS: return PyArg_ParseTuple(details, "dp", &call->error, &call->removes);
    case VECTOR: return PyArg_ParseTuple(details, "O&", read_code, call->codes);
    case PLACING:
        return PyArg_ParseTuple(details, "O&O&O&", read_code, call->codes, read_table, &call->table,
                                read_fineness, &call->fineness);
    case TRIES:
        return PyArg_ParseTuple(details, "O&iO&i", read_code, call->codes, call->outputs,
                                read_code, call->codes + 1, call->outputs + 1);
    }
    return true;
}

/* See `Caller.call`. */
static PyObject *prepare(PyObject *Py_UNUSED(module), PyObject *args)
{
    static PyMethodDef function = {"call", (PyCFunction)call_run, METH_FASTCALL, NULL};
    PyObject *arguments, *details;
    Py_ssize_t length;
    Call call = {0};
    if (!PyArg_ParseTuple(args, "O!y#y#LLLipO!O!", &LoanType, &call.loan, &call.variates, &length,
                          &call.uses, &length, &call.most_rows, &call.most_uses, &call.least,
                          &call.loop, &call.is_whole, &PyTuple_Type, &arguments, &PyTuple_Type, &details)
        || !read_details(&call, details))
        return NULL;
    if (call.most_rows > MOST_ROWS || PyTuple_GET_SIZE(arguments) > MOST_INPUTS)
        return PyErr_Format(PyExc_ValueError, "too many rows or arguments");
    for (Argument *it = call.arguments; call.count < PyTuple_GET_SIZE(arguments); it++) {
        if (!PyArg_ParseTuple(PyTuple_GET_ITEM(arguments, call.count++), "iidd", &it->place,
                              &it->kind, &it->least, &it->most))
            return NULL;
        call.places = Py_MAX(call.places, it->place + 1);
    }
    PyObject *self = Py_BuildValue("y#O", &call, (Py_ssize_t)sizeof call, args);
    PyObject *made = self ? PyCFunction_New(&function, self) : NULL;
    Py_XDECREF(self);
    return made;
}
