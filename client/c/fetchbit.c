/* One connection to a daemon, and draws as the requests that docs/protocol.md specifies. */
#define _GNU_SOURCE /* for secure_getenv: a setuid program's caller must not choose its bits */
#include "fetchbit.h"

#include <errno.h>
#include <msgpack.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>
#include <zmq.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "replies are little-endian, and are copied as they come"
#endif

enum {
    KEY_SIZE = 41,        /* 40 characters of Z85, and a zero */
    STEP = 1 << 19,       /* numbers a request, or half the bytes: as Python's client cuts a call */
    MAX_FRAME = 128 << 20 /* bytes: ZeroMQ cuts the connection at a longer one */
};
typedef fetchbit_param param;

struct fetchbit {
    void *context, *dealer, *monitor; /* all NULL while there is no connection */
    pid_t owner;                      /* the process that made them, or 0 */
    uint64_t id;                      /* of the last request */
    fetchbit_options options;
    char endpoint[300], secret_key[KEY_SIZE], server_key[KEY_SIZE], error[1024];
};

__attribute__((format(printf, 3, 4)))
static fetchbit_code fail(fetchbit *client, fetchbit_code code, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(client->error, sizeof client->error, format, arguments);
    va_end(arguments);
    return code;
}

const char *fetchbit_error(const fetchbit *client) { return client ? client->error : "no memory"; }

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static void *readable(fetchbit *client, double deadline) {
    zmq_pollitem_t items[] = {{client->dealer, 0, ZMQ_POLLIN, 0},
                              {client->monitor, 0, ZMQ_POLLIN, 0}};
    do { /* a signal only ends one round, and a reply comes before news of the connection */
        if (zmq_poll(items, 2, 50 /* ms */) > 0) return items[!items[0].revents].socket;
    } while (now() < deadline);
    return NULL;
}

static void disconnect(fetchbit *client) {
    if (client->owner == getpid()) { /* a parent's is left alone */
        zmq_socket_monitor(client->dealer, NULL, 0);
        zmq_close(client->monitor);
        zmq_close(client->dealer);
        while (zmq_ctx_term(client->context) && errno == EINTR) continue;
    }
    client->context = client->dealer = client->monitor = NULL;
    client->owner = 0;
}

static int set(void *socket, int option, int value) {
    return zmq_setsockopt(socket, option, &value, sizeof value);
}

/* Why no connection was made, or NULL. It never reconnects, so any later event means its end. */
static const char *handshake(fetchbit *client) {
    const int outcomes = ~(ZMQ_EVENT_CONNECTED | ZMQ_EVENT_CONNECT_DELAYED) & ZMQ_EVENT_ALL;
    const char *endpoint = client->endpoint;
    char public_key[KEY_SIZE];
    uint16_t event = 0;
    client->owner = getpid();
    client->context = zmq_ctx_new();
    void *dealer = client->dealer = zmq_socket(client->context, ZMQ_DEALER);
    if (!dealer || set(dealer, ZMQ_LINGER, 0) || set(dealer, ZMQ_RECONNECT_IVL, -1) ||
        set(dealer, ZMQ_IPV6, strchr(endpoint, '[') != NULL) ||
        !(client->monitor = zmq_socket(client->context, ZMQ_PAIR)) ||
        zmq_socket_monitor(dealer, "inproc://events", outcomes) ||
        zmq_connect(client->monitor, "inproc://events") ||
        (*client->secret_key &&
         (zmq_curve_public(public_key, client->secret_key) ||
          zmq_setsockopt(dealer, ZMQ_CURVE_PUBLICKEY, public_key, KEY_SIZE) ||
          zmq_setsockopt(dealer, ZMQ_CURVE_SECRETKEY, client->secret_key, KEY_SIZE) ||
          zmq_setsockopt(dealer, ZMQ_CURVE_SERVERKEY, client->server_key, KEY_SIZE))) ||
        zmq_connect(dealer, endpoint))
        return zmq_strerror(errno);
    if (!readable(client, now() + client->options.timeout)) return "it did not answer in time";
    zmq_recv(client->monitor, &event, sizeof event, ZMQ_DONTWAIT);
    zmq_recv(client->monitor, NULL, 0, ZMQ_DONTWAIT); /* the event's address */
    if (event == ZMQ_EVENT_HANDSHAKE_SUCCEEDED) return NULL;
    if (event == ZMQ_EVENT_HANDSHAKE_FAILED_AUTH) return "it does not allow this client's key";
    if (*endpoint == 'i' && access(endpoint + strlen("ipc://"), W_OK)) return strerror(errno);
    if (event == ZMQ_EVENT_CLOSED || event == ZMQ_EVENT_CONNECT_RETRIED) return "nothing listens";
    return "the handshake failed: key and server_key are wrong or missing, or it is not fetchbitd";
}

static fetchbit_code stay_connected(fetchbit *client) {
    if (!*client->endpoint) return FETCHBIT_INVALID_REQUEST; /* the text from opening still holds */
    zmq_pollitem_t ended = {client->monitor, 0, ZMQ_POLLIN, 0};
    if (client->owner == getpid() && zmq_poll(&ended, 1, 0) < 1) return FETCHBIT_OK;
    disconnect(client);
    const char *reason = handshake(client);
    if (!reason) return FETCHBIT_OK;
    disconnect(client);
    return fail(client, FETCHBIT_DAEMON_UNAVAILABLE, "cannot reach a daemon at %s: %s",
                client->endpoint, reason);
}

/* Whether nobody else can have put a socket there, to serve bits of their choosing. */
static bool is_private(const char *folder) {
    struct stat found;
    return folder && *folder == '/' && !lstat(folder, &found) && S_ISDIR(found.st_mode) &&
           found.st_uid == geteuid() && !(found.st_mode & 022);
}

static const char *default_endpoint(char *path, size_t size) {
    const char *runtime = secure_getenv("XDG_RUNTIME_DIR"), *tmp = secure_getenv("TMPDIR");
    char folder[200];
    if (is_private(runtime)) snprintf(folder, sizeof folder, "%s", runtime);
    else snprintf(folder, sizeof folder, "%s/fetchbit-%u", tmp && *tmp ? tmp : "/tmp", geteuid());
    snprintf(path, size, "%s/fetchbit.sock", folder);
    return is_private(folder) && !access(path, F_OK) ? path : "/run/fetchbit.sock";
}

/* `pattern` matches the key's line in one of ZeroMQ's certificate files. */
static bool read_key(const char *path, const char *pattern, char key[KEY_SIZE]) {
    char line[256];
    FILE *file = fopen(path, "re");
    for (int left = 256; file && left-- && fgets(line, sizeof line, file);) /* a real one has 4 */
        if (sscanf(line, pattern, key) == 1) break;
    if (file) fclose(file);
    return strlen(key) == KEY_SIZE - 1;
}

static const char *given_or(const char *given, const char *variable) {
    const char *value = given ? given : secure_getenv(variable);
    return value && *value ? value : NULL;
}

fetchbit_code fetchbit_open(fetchbit **out, const char *endpoint, const fetchbit_options *options) {
    fetchbit *client = *out = calloc(1, sizeof *client);
    char path[256];
    if (!client) return FETCHBIT_INTERNAL;
    if (options) client->options = *options;
    if (client->options.timeout == 0) client->options.timeout = 10;
    if (!(client->options.timeout > 0))
        return fail(client, FETCHBIT_INVALID_REQUEST, "timeout must be positive");
    if (!(endpoint = given_or(endpoint, "FETCHBIT_ENDPOINT")))
        endpoint = default_endpoint(path, sizeof path);
    bool is_tcp = !strncmp(endpoint, "tcp://", 6), is_path = *endpoint == '/';
    bool is_ipc = !strncmp(endpoint, "ipc://", 6) && endpoint[6] != '@'; /* no permissions there */
    if (!(is_tcp || is_ipc || is_path) || strlen(endpoint) + 6 >= sizeof client->endpoint)
        return fail(client, FETCHBIT_INVALID_REQUEST,
                    "endpoint must be ipc://PATH or tcp://HOST:PORT");
    const char *key = given_or(client->options.key, "FETCHBIT_KEY");
    const char *theirs = given_or(client->options.server_key, "FETCHBIT_SERVER_KEY");
    if (is_tcp && (key || theirs)) {
        if (!key || !read_key(key, " secret-key = \"%40[^\"]", client->secret_key))
            return fail(client, FETCHBIT_INVALID_REQUEST, "key is no readable .key_secret file");
        if (theirs && strlen(theirs) == KEY_SIZE - 1 && access(theirs, F_OK))
            strcpy(client->server_key, theirs);
        else if (!theirs || !read_key(theirs, " public-key = \"%40[^\"]", client->server_key))
            return fail(client, FETCHBIT_INVALID_REQUEST, "server_key is no readable .key file");
    }
    snprintf(client->endpoint, sizeof client->endpoint, "%s%s", is_path ? "ipc://" : "", endpoint);
    return stay_connected(client);
}

void fetchbit_close(fetchbit *client) {
    if (!client) return;
    disconnect(client);
    explicit_bzero(client, sizeof *client); /* for the secret key */
    free(client);
}

param fetchbit_int(const char *name, int64_t value) { return (param){name, 'i', value, 0, NULL}; }
param fetchbit_double(const char *name, double value) { return (param){name, 'd', 0, value, NULL}; }
param fetchbit_flag(const char *name, bool value) { return (param){name, 'f', value, 0, NULL}; }
param fetchbit_text(const char *name, const char *value) { return (param){name, 't', 0, 0, value}; }
param fetchbit_ints(const char *name, const int64_t *values, size_t count) {
    return (param){name, 'I', (int64_t)count, 0, values};
}
param fetchbit_doubles(const char *name, const double *values, size_t count) {
    return (param){name, 'D', (int64_t)count, 0, values};
}
param fetchbit_list(const char *name, const param *entries, size_t count) {
    return (param){name, count && entries->name ? 'm' : 'l', (int64_t)count, 0, entries};
}

/* Nonzero if memory ran out, or the value is too large for any daemon. */
static int pack(msgpack_packer *to, param value) {
    const param *entries = value.data;
    size_t count = (size_t)value.whole;
    switch (value.kind) {
    case 'i': return msgpack_pack_int64(to, value.whole);
    case 'd': return msgpack_pack_double(to, value.real);
    case 'f': return value.whole ? msgpack_pack_true(to) : msgpack_pack_false(to);
    case 't': return value.data ? msgpack_pack_str_with_body(to, value.data, strlen(value.data))
                                : msgpack_pack_nil(to);
    case 'I':
    case 'D': return count > MAX_FRAME / 8 || msgpack_pack_ext_with_body(
                  to, value.data, 8 * count, value.kind == 'I' ? 3 : 5); /* the wire's vectors */
    }
    int failed = value.kind == 'm' ? msgpack_pack_map(to, count) : msgpack_pack_array(to, count);
    for (size_t i = 0; i < count && !failed; i++)
        failed = (value.kind == 'm' && pack(to, fetchbit_text(NULL, entries[i].name))) ||
                 pack(to, entries[i]);
    return failed;
}

static fetchbit_code send_map(fetchbit *client, const param *fields, size_t count) {
    msgpack_sbuffer frame = {0};
    msgpack_packer packer = {&frame, msgpack_sbuffer_write};
    fetchbit_code code = FETCHBIT_OK;
    if (pack(&packer, fetchbit_list(NULL, fields, count)) || frame.size > MAX_FRAME)
        code = fail(client, FETCHBIT_INVALID_REQUEST, "the request is too large to send");
    while (!code && zmq_send(client->dealer, frame.data, frame.size, ZMQ_DONTWAIT) < 0)
        if (errno != EINTR)
            code = fail(client, FETCHBIT_DAEMON_UNAVAILABLE, "%s is gone", client->endpoint);
    msgpack_sbuffer_destroy(&frame);
    return code;
}

static bool is_text(msgpack_object value, const char *text) {
    return value.type == MSGPACK_OBJECT_STR && value.via.str.size == strlen(text) &&
           !memcmp(value.via.str.ptr, text, value.via.str.size);
}

/* The value of `name` in `map` if it has that type, and otherwise nil, with every member zero. */
static msgpack_object field(msgpack_object map, const char *name, msgpack_object_type type) {
    static const msgpack_object nil;
    for (uint32_t i = 0; map.type == MSGPACK_OBJECT_MAP && i < map.via.map.size; i++)
        if (is_text(map.via.map.ptr[i].key, name) && map.via.map.ptr[i].val.type == type)
            return map.via.map.ptr[i].val;
    return nil;
}

static fetchbit_code refusal(fetchbit *client, msgpack_object error) {
    static const char *const names[] = {"", "invalid_request", "source_unavailable", "busy",
                                        "daemon_unavailable"};
    msgpack_object_str text = field(error, "message", MSGPACK_OBJECT_STR).via.str;
    fetchbit_code code = FETCHBIT_INVALID_REQUEST;
    msgpack_object name = field(error, "code", MSGPACK_OBJECT_STR);
    while (code < FETCHBIT_INTERNAL && !is_text(name, names[code])) code++;
    return fail(client, code, "%.*s", (int)text.size, text.size ? text.ptr : "");
}

/* Waits for the reply to the last request, which must hold `length` bytes of `dtype`. */
static fetchbit_code receive(fetchbit *client, const char *dtype, void *out, size_t length) {
    double timeout = client->options.timeout, moved = now(), heard = moved;
    int code = -1; /* until the reply has come */
    while (code < 0 && now() < moved + timeout) {
        void *ready = readable(client, moved + timeout);
        if (ready == client->monitor)
            return fail(client, FETCHBIT_DAEMON_UNAVAILABLE,
                        "the daemon at %s went away before it answered", client->endpoint);
        zmq_msg_t first, data;
        msgpack_unpacked reply = {0};
        zmq_msg_init(&first), zmq_msg_init(&data);
        if (zmq_msg_recv(&first, client->dealer, ZMQ_DONTWAIT) > 0) {
            while (zmq_msg_more(&first) && zmq_msg_recv(&data, client->dealer, ZMQ_DONTWAIT) < 0)
                if (errno != EINTR) break;
            msgpack_unpack_next(&reply, zmq_msg_data(&first), zmq_msg_size(&first), NULL);
        }
        /* A late reply to an earlier request looks like any other, but for its id. */
        if (field(reply.data, "id", MSGPACK_OBJECT_POSITIVE_INTEGER).via.u64 == client->id) {
            msgpack_object result = field(reply.data, "result", MSGPACK_OBJECT_MAP);
            msgpack_object error = field(reply.data, "error", MSGPACK_OBJECT_MAP);
            heard = now();
            if (field(reply.data, "progress", MSGPACK_OBJECT_BOOLEAN).via.boolean) moved = heard;
            if (error.type) code = refusal(client, error);
            else if (result.type && !is_text(field(result, "dtype", MSGPACK_OBJECT_STR), dtype))
                code = fail(client, FETCHBIT_INTERNAL, "the reply is not of type %s", dtype);
            else if (result.type && zmq_msg_size(&data) != length)
                code = fail(client, FETCHBIT_INVALID_REQUEST, "width is not this law's: the reply "
                            "has %zu bytes, not %zu", zmq_msg_size(&data), length);
            else if (result.type) code = FETCHBIT_OK;
            if (!code && length) memcpy(out, zmq_msg_data(&data), length);
        }
        msgpack_unpacked_destroy(&reply);
        zmq_msg_close(&first), zmq_msg_close(&data);
    }
    if (code >= 0) return (fetchbit_code)code;
    param cancel[] = {fetchbit_int("v", 1), fetchbit_text("op", "cancel"),
                      fetchbit_int("request", (int64_t)client->id)};
    send_map(client, cancel, 3);
    if (heard > moved + timeout / 2)
        return fail(client, FETCHBIT_SOURCE_UNAVAILABLE, "the source was silent for %g s", timeout);
    disconnect(client); /* a host that has vanished would never end the connection */
    return fail(client, FETCHBIT_DAEMON_UNAVAILABLE, "no answer from %s in %g s", client->endpoint,
                timeout);
}

/* One request, for `size` of a call's `total` variates, or for bytes if `dtype` says so. */
static fetchbit_code ask(fetchbit *client, const char *law, param params, const char *dtype,
                         size_t size, size_t total, void *out, size_t length) {
    double timeout = client->options.timeout; /* one late report of progress must be no timeout */
    param fields[11] = {fetchbit_int("v", 1), fetchbit_int("id", (int64_t)++client->id),
                        fetchbit_double("progress", timeout < 4 ? timeout / 4 : 1),
                        fetchbit_text("op", "draw"), fetchbit_text("law", law), params};
    size_t count = 6;
    if (client->options.wait) fields[count++] = fetchbit_flag("wait", true);
    if (client->options.hardware) fields[count++] = fetchbit_flag("hardware", true);
    if (strcmp(dtype, "bytes")) {
        fields[count++] = fetchbit_text("dtype", dtype);
        fields[count++] = fetchbit_int("size", (int64_t)size);
        fields[count++] = fetchbit_int("total", (int64_t)total);
    }
    fetchbit_code code = stay_connected(client);
    if (!code) code = send_map(client, fields, count);
    return code ? code : receive(client, dtype, out, length);
}

static fetchbit_code draw(fetchbit *client, const char *law, const param *params, size_t count,
                          const char *dtype, char *out, size_t size, size_t width) {
    if (!width || width > SIZE_MAX / 8 || size > SIZE_MAX / 8 / width)
        return fail(client, FETCHBIT_INVALID_REQUEST, "width is 0, or size is too large");
    size_t step = width < STEP ? STEP / width : 1;
    for (size_t i = 0; i < count; i++) /* two samples without replacement do not make one */
        if (params[i].name && !strcmp(params[i].name, "replace") &&
            !(params[i].kind == 'f' && params[i].whole))
            step = size;
    param map = {"params", 'm', (int64_t)count, 0, params};
    fetchbit_code code = FETCHBIT_OK;
    for (size_t done = 0; done < size && !code; done += step) {
        size_t part = size - done < step ? size - done : step;
        code = ask(client, law, map, dtype, part, size, out + 8 * width * done, 8 * width * part);
    }
    return code;
}

fetchbit_code fetchbit_draw_int64(fetchbit *client, const char *law, const param *params,
                                  size_t count, int64_t *out, size_t size, size_t width) {
    return draw(client, law, params, count, "int64", (char *)out, size, width);
}

fetchbit_code fetchbit_draw_double(fetchbit *client, const char *law, const param *params,
                                   size_t count, double *out, size_t size, size_t width) {
    return draw(client, law, params, count, "float64", (char *)out, size, width);
}

fetchbit_code fetchbit_integers(fetchbit *client, int64_t low, int64_t high, int64_t *out,
                                size_t size) {
    param ends[] = {fetchbit_int("low", low), fetchbit_int("high", high)};
    return fetchbit_draw_int64(client, "integers", ends, 2, out, size, 1);
}

fetchbit_code fetchbit_bytes(fetchbit *client, void *out, size_t length) {
    fetchbit_code code = FETCHBIT_OK;
    for (size_t done = 0; done < length && !code; done += 2 * STEP) {
        size_t part = length - done < 2 * STEP ? length - done : 2 * STEP;
        param amount = fetchbit_int("length", (int64_t)part);
        code = ask(client, "bytes", fetchbit_list("params", &amount, 1), "bytes", 0, 0,
                   (char *)out + done, part);
    }
    return code;
}
