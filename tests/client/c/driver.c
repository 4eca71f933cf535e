/* Makes one call for each line of its input, and prints the code with the values or the message.
 *
 *     open ENDPOINT TIMEOUT FLAGS     "-" is the default; the flags are w for wait, h for hardware
 *     bytes LENGTH
 *     int64 LAW SIZE WIDTH PARAM...   or double
 *     fork LINE                       a child makes the call, and closes its client
 *
 * A parameter is a letter for its kind, its name or "-", and its value. A list's value is a count.
 */
#include <fetchbit.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static fetchbit *rng;
static fetchbit_param entries[99];
static int64_t wholes[99];
static double reals[99];
static size_t used;

static char *word(void) {
    char *text = strtok(NULL, " \n");
    return text && strcmp(text, "-") ? text : NULL;
}

static fetchbit_param param(char kind) {
    char *name = word(), *value = word();
    if (kind == 'i') return fetchbit_int(name, atoll(value));
    if (kind == 'd') return fetchbit_double(name, atof(value));
    if (kind == 'f') return fetchbit_flag(name, atoi(value));
    if (kind == 't') return fetchbit_text(name, value);
    size_t start = used, count = atoi(value);
    used += count;
    for (size_t i = start; i < start + count; i++) {
        if (kind == 'I') wholes[i] = atoll(word());
        if (kind == 'D') reals[i] = atof(word());
        if (kind == 'l') entries[i] = param(*word());
    }
    if (kind == 'I') return fetchbit_ints(name, wholes + start, count);
    if (kind == 'D') return fetchbit_doubles(name, reals + start, count);
    return fetchbit_list(name, entries + start, count);
}

static void call(const char *op) {
    size_t count = 0, size = 0, width = 1;
    void *out = NULL;
    int code;
    if (*op == 'o') {
        char *endpoint = word(), *timeout = word(), *flags = word();
        fetchbit_options options = {.timeout = atof(timeout)};
        options.wait = flags && strchr(flags, 'w'), options.hardware = flags && strchr(flags, 'h');
        fetchbit_close(rng);
        code = fetchbit_open(&rng, endpoint, &options);
    } else if (*op == 'b') {
        size = atoll(word());
        code = fetchbit_bytes(rng, out = malloc(size), size);
    } else {
        fetchbit_param params[9];
        char *law = word();
        size = atoll(word()), width = atoll(word()), used = 0;
        for (char *kind; (kind = word());) params[count++] = param(*kind);
        out = malloc(8 * size * width); /* no more, so that the sanitizer sees any overrun */
        code = *op == 'i' ? fetchbit_draw_int64(rng, law, params, count, out, size, width)
                          : fetchbit_draw_double(rng, law, params, count, out, size, width);
    }
    printf("%d %s", code, code ? fetchbit_error(rng) : "");
    for (size_t i = 0; !code && i < size * width; i++) {
        if (*op == 'd') printf("%.17g ", ((double *)out)[i]);
        else printf("%lld ", *op == 'b' ? ((unsigned char *)out)[i] : ((long long *)out)[i]);
    }
    puts("");
    fflush(stdout);
    free(out);
}

int main(void) {
    for (char line[999]; fgets(line, sizeof line, stdin);) {
        char *op = strtok(line, " ");
        int status = 0;
        if (*op != 'f') call(op);
        else if (fork()) wait(&status);
        else call(word()), fetchbit_close(rng), _exit(0);
        if (status) return 1;
    }
    fetchbit_close(rng);
}
