/* Exact random variates from a running fetchbitd, of release 0.3 or later. For C and C++.
 *
 * Threads: a client serves one thread at a time, so give each thread its own.
 * Fork: a child may go on using a client that was not in a call. It then connects afresh, and never
 * touches its parent's connection. Nothing is fetched ahead, so the two share no bit.
 */
#ifndef FETCHBIT_H
#define FETCHBIT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct fetchbit fetchbit;

/* After a failure the client stays usable, and the output holds nothing that may be used. */
typedef enum {
    FETCHBIT_OK,
    FETCHBIT_INVALID_REQUEST,    /* it can never succeed as it stands */
    FETCHBIT_SOURCE_UNAVAILABLE, /* no source of bits is healthy, or it was silent for too long */
    FETCHBIT_BUSY,               /* overload: try again later */
    FETCHBIT_DAEMON_UNAVAILABLE, /* no daemon answered; the next call connects again */
    FETCHBIT_INTERNAL            /* no memory, or a fault in the daemon */
} fetchbit_code;
#define FETCHBIT_CHECKED __attribute__((warn_unused_result)) fetchbit_code

/* A field that is zero has its default. */
typedef struct {
    double timeout;         /* seconds allowed without progress: 10 */
    const char *key;        /* for TCP, this client's .key_secret file: $FETCHBIT_KEY */
    const char *server_key; /* and the daemon's .key file, or its text: $FETCHBIT_SERVER_KEY */
    bool wait;              /* a source that is absent or has failed only counts as no progress */
    bool hardware;          /* take no bit from urandom, a seed or a stored file */
} fetchbit_options;

/* A law's parameter or option, made by one of the functions below. It copies nothing. */
typedef struct {
    const char *name;
    char kind;
    int64_t whole; /* or the number of entries */
    double real;
    const void *data;
} fetchbit_param;

fetchbit_param fetchbit_int(const char *name, int64_t value);
fetchbit_param fetchbit_double(const char *name, double value);
fetchbit_param fetchbit_flag(const char *name, bool value);
fetchbit_param fetchbit_text(const char *name, const char *value); /* "0.1" and "1/pi" are exact */
fetchbit_param fetchbit_ints(const char *name, const int64_t *values, size_t count);
fetchbit_param fetchbit_doubles(const char *name, const double *values, size_t count);
/* A list if the names of the entries are NULL, and otherwise a map. */
fetchbit_param fetchbit_list(const char *name, const fetchbit_param *entries, size_t count);

/* `endpoint` is ipc://PATH or tcp://HOST:PORT. NULL means $FETCHBIT_ENDPOINT, else this user's
 * daemon, else the system's. `options` may be NULL. Close `*client` even if this fails. */
FETCHBIT_CHECKED fetchbit_open(fetchbit **client, const char *endpoint,
                               const fetchbit_options *options);
void fetchbit_close(fetchbit *client);
/* The cause of the last failure, in words. The client owns the text. */
const char *fetchbit_error(const fetchbit *client);

FETCHBIT_CHECKED fetchbit_bytes(fetchbit *client, void *out, size_t length);
/* `size` integers, each uniform on low .. high - 1. */
FETCHBIT_CHECKED fetchbit_integers(fetchbit *client, int64_t low, int64_t high, int64_t *out,
                                   size_t size);
/* `size` variates of any law, each of `width` numbers: 1, or the length of a vector. A law whose
 * variates may not fit the type is refused before any bit is taken. */
FETCHBIT_CHECKED fetchbit_draw_int64(fetchbit *client, const char *law,
                                     const fetchbit_param *params, size_t count, int64_t *out,
                                     size_t size, size_t width);
FETCHBIT_CHECKED fetchbit_draw_double(fetchbit *client, const char *law,
                                      const fetchbit_param *params, size_t count, double *out,
                                      size_t size, size_t width);

#ifdef __cplusplus
}
#endif
#endif
