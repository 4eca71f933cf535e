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
    PyObject_HEAD
    vectorcallfunc vectorcall;
    PyObject *given; /* the constructor's arguments, which own all that is pointed to here */
    Loan *loan;
    int64_t *variates, *uses;
    long long most_rows, most_uses, least;
    int loop, is_whole, places, count;
    Argument arguments[MOST_INPUTS];
    Table table;
    Fineness fineness;
    Code first, again;
    int first_variate, again_variate;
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
        load(&machine, machine.out + outputs);
        machine.pause->instruction = 0;
        run_program(run, &machine);
    }
    for (Py_ssize_t row = 0; machine.width == 1 && row < rows && row == run->done; row++)
        run_row(run, &machine, machine.out + outputs);
    if (run->done == rows)
        return machine.out;
    PyMem_Free(machine.out);
    return NULL;
}

/* `first` on all rows, and then `again` on those with no variate, for as long as it rejects some. */
static bool call_tries(const Call *call, Draws *draws, Values *values)
{
    uint16_t places[MOST_ROWS];
    Py_ssize_t rows = draws->rows;
    for (int tries = 0; rows && tries < MOST_TRIES; tries++) {
        const Code *code = tries ? &call->again : &call->first;
        bool may_pass = !tries && call->first.instructions != call->again.instructions;
        double *outputs = run_code(draws, code, values->inputs, call->count, rows);
        if (!outputs)
            return false;
        const double *variates = outputs + rows * (tries ? call->again_variate : call->first_variate);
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
    double *outputs = run_code(draws, &call->first, values->inputs, call->count, 1);
    Py_ssize_t i = 0;
    for (; outputs && i < call->first.outputs && !isnan(outputs[i]); i++)
        draws->out[i] = word_of(call, outputs[i]);
    PyMem_Free(outputs);
    return i == call->first.outputs;
}

/* `first` gives each row's loc, scale and tail, and an end that its variate must stay under. */
static bool call_placing(const Call *call, Draws *draws, const Values *values)
{
    Py_ssize_t rows = values->rows ? values->rows : 1;
    double *outputs = run_code(draws, &call->first, values->inputs, call->count, rows);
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

/* As `uniforms` in loops.py, whose last batch may be short. */
static void call_uniforms(Run *run, void *out, int64_t low, int64_t high)
{
    u64 n = (u64)high - (u64)low, range = n;
    int batch = 1;
    while (batch < run->stop && !multiply(range, n).high && range * n <= 1ull << DEPTH && n > 1)
        range *= n, batch++;
    run_uniforms(run, out, 8, low, n, batch);
    if (run->done < run->stop && run->stop - run->done < batch)
        run_uniforms(run, out, 8, low, n, run->stop - run->done);
}

static bool call_loop(const Call *call, Draws *draws, Values *values, Py_ssize_t items)
{
    Run *run = &draws->run;
    run->done = 0, run->stop = draws->rows;
    switch (call->loop) {
    case TRIES: return call_tries(call, draws, values);
    case VECTOR: return call_vector(call, draws, values);
    case PLACING: return call_placing(call, draws, values);
    case UNIFORMS:
        if (values->wholes[0] < values->wholes[1])
            call_uniforms(run, draws->out, values->wholes[0], values->wholes[1]);
        break;
    case SHUFFLE:
        for (Py_ssize_t i = 0; i < items; i++)
            draws->out[i] = i;
        run_shuffle(run, (char *)draws->out, 8, items);
        break;
    case TABLE:
        if (call->table.slopes)
            run_sloped(run, draws->out, 8, call->table, false);
        else
            run_table(run, draws->out, 8, call->table, false, false);
        break;
    case ROWS: {
        u64 ends[MOST_ROWS + 1];
        double room = 0x1p40 * (1 - 0x1p-52 * (values->length + 2 * call->error + 3)); /* room_for */
        run_rows(run, draws->out, values->columns, values->length, 0, call->removes, room, ends);
    }
    }
    return run->done == draws->rows;
}

/* The draws, on a copy of the state that is kept if they are all usual. */
static bool call_on_loan(const Call *call, Values *values, Py_ssize_t rows, Py_ssize_t items, void *out)
{
    Loan *loan = call->loan;
    if (!loan->is_open || !*(volatile char *)loan->is_current.buf || !has_usual_float_mode()
        || *call->uses + rows >= call->most_uses)
        return false;
    Draws draws = {loan->run, loan->lanes.buf, rows, out};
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

/* call(size, *values) */
static PyObject *call_run(Call *call, PyObject *const *args, size_t flagged, PyObject *names)
{
    if (names || PyVectorcall_NARGS(flagged) != 1 + call->places)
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
        items = call->loop == VECTOR ? call->first.outputs : values.wholes[0];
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
    case VECTOR: return PyArg_ParseTuple(details, "O&", read_code, &call->first);
    case PLACING:
        return PyArg_ParseTuple(details, "O&O&O&", read_code, &call->first, read_table, &call->table,
                                read_fineness, &call->fineness);
    case TRIES:
        return PyArg_ParseTuple(details, "O&iO&i", read_code, &call->first, &call->first_variate,
                                read_code, &call->again, &call->again_variate);
    }
    return true;
}

static PyObject *call_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(names))
{
    PyObject *arguments, *details;
    Py_ssize_t length;
    Call *call = (Call *)type->tp_alloc(type, 0);
    if (!call)
        return NULL;
    call->vectorcall = (vectorcallfunc)call_run;
    call->given = Py_NewRef(args);
    bool is_read = PyArg_ParseTuple(args, "O!y#y#LLLipO!O!", &LoanType, &call->loan, &call->variates,
                                    &length, &call->uses, &length, &call->most_rows, &call->most_uses,
                                    &call->least, &call->loop, &call->is_whole, &PyTuple_Type,
                                    &arguments, &PyTuple_Type, &details)
                && read_details(call, details);
    if (is_read && (call->most_rows > MOST_ROWS || PyTuple_GET_SIZE(arguments) > MOST_INPUTS))
        is_read = PyErr_Format(PyExc_ValueError, "too many rows or arguments");
    for (; is_read && call->count < PyTuple_GET_SIZE(arguments); call->count++) {
        Argument *it = call->arguments + call->count;
        is_read = PyArg_ParseTuple(PyTuple_GET_ITEM(arguments, call->count), "iidd", &it->place,
                                   &it->kind, &it->least, &it->most);
        call->places = Py_MAX(call->places, it->place + 1);
    }
    if (!is_read)
        Py_CLEAR(call);
    return (PyObject *)call;
}

static void call_free(Call *call)
{
    Py_XDECREF(call->given);
    Py_TYPE(call)->tp_free(call);
}

static PyTypeObject CallType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "_kernel.Call",
    .tp_basicsize = sizeof(Call),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_VECTORCALL,
    .tp_vectorcall_offset = offsetof(Call, vectorcall),
    .tp_call = PyVectorcall_Call,
    .tp_new = call_new,
    .tp_dealloc = (destructor)call_free,
};
