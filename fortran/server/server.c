/* Answers each request in turn. The link makes __wrap_main the program, in place of the user's. */
#include "server.h"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CHUNK 4096        /* memory is saved in pieces of this size, less those that are still zero */
#define CONNECTION 128    /* the bytes of connection_t, in connections.f90 */
#define GRACE_SECONDS 1   /* for the model to close its units, once Python has gone */

enum { CALL, READ, WRITE, SAVE_MEMORY, SAVE_UNITS, REOPEN, CHANGE_FOLDER, QUIT };

/* From the run-time of every driver. */
extern int32_t millesime_units_named[], millesime_units_count;
extern bool millesime_file_used;

int millesime_describe_unit(int unit, void *connection);
bool millesime_reopen_unit(const void *connection, const char *path, size_t length);
void millesime_flush_units(void);
void _gfortran_set_args(int count, char **arguments);

static int requests;

/* A routine that never returns would otherwise outlive a Python that was killed. */
static void *watch_python(void *unused) {
    while (poll(&(struct pollfd){.fd = requests}, 1, -1) <= 0) continue;
    sleep(GRACE_SECONDS);
    millesime_remove_folder();
    _exit(EXIT_FAILURE);
    return unused;
}

static char *take_address(void) { return (char *)(intptr_t)millesime_take_word(); }

static void save_region(void) {
    static const char zeros[CHUNK];
    const char *start = take_address(), *end = start + millesime_take_word();
    const bool starts_at_zero = millesime_take_word();
    for (; start < end; start += CHUNK) {
        const Word size = end - start < CHUNK ? end - start : CHUNK;
        if (starts_at_zero && !memcmp(start, zeros, size)) continue;
        millesime_put_word((intptr_t)start);
        millesime_put_word(size);
        millesime_put(start, size);
    }
}

/* A file that has no name, being a scratch file or deleted, is saved whole. */
static void save_unit(int unit) {
    char connection[CONNECTION] = {0};
    struct stat status;
    const int descriptor = millesime_describe_unit(unit, connection);
    if (descriptor < 0 || fstat(descriptor, &status)) return;
    const bool is_standard = descriptor <= STDERR_FILENO;
    if (is_standard && (descriptor != STDIN_FILENO || !S_ISREG(status.st_mode))) return;
    const char *path = is_standard || !status.st_nlink ? "" : millesime_path_of(descriptor);
    const Word size = is_standard ? -1 : *path ? 0 : status.st_size;
    millesime_put(connection, sizeof connection);
    millesime_put_word(strlen(path));
    millesime_put_word(size);
    millesime_put(path, strlen(path));
    char *content = millesime_room(size > 0 ? size : 0);
    for (Word done = 0, count; done < size; done += count)
        if ((count = pread(descriptor, content + done, size - done, done)) <= 0)
            millesime_give_up("a scratch file cannot be read back");
}

static Word answer(Word operation) {
    switch (operation) {
    case CALL:
        millesime_file_used = false;
        millesime_call();
        if (!millesime_file_used) return DONE;
        millesime_flush_units(); /* so that Python finds the files whole */
        return USED_FILES;
    case READ: {
        const char *address = take_address();
        millesime_put(address, millesime_take_word());
        return DONE;
    }
    case WRITE:
        while (millesime_unread()) {
            char *address = take_address();
            const Word size = millesime_take_word();
            memcpy(address, millesime_take(size), size);
        }
        return DONE;
    case SAVE_MEMORY:
        while (millesime_unread()) save_region();
        return DONE;
    case SAVE_UNITS:
        for (int i = 0; i < millesime_units_count; i++) save_unit(millesime_units_named[i]);
        return DONE;
    case REOPEN: {
        const char *connection = millesime_take(CONNECTION), *path = millesime_take(0);
        return millesime_reopen_unit(connection, path, strlen(path)) ? DONE : REFUSED;
    }
    case CHANGE_FOLDER:
        return chdir(millesime_take(0)) ? REFUSED : DONE;
    default:
        millesime_leave();
    }
}

int __wrap_main(int count, char **arguments) {
    int replies;
    pthread_t watcher;
    const char *pipes = getenv("MILLESIME_PIPES");
    millesime_folder = getenv("MILLESIME_FOLDER");
    if (!pipes || !millesime_folder || sscanf(pipes, "%d %d", &requests, &replies) != 2) {
        fputs("This program serves millesime.load, and does nothing by itself.\n", stderr);
        return EXIT_FAILURE;
    }
    fcntl(requests, F_SETFD, FD_CLOEXEC);
    fcntl(replies, F_SETFD, FD_CLOEXEC);
    _gfortran_set_args(count, arguments);
    millesime_connect(requests, replies);
    millesime_report_endings();
    pthread_create(&watcher, NULL, watch_python, NULL);
    for (;;) {
        millesime_receive();
        millesime_private = millesime_take_word();
        millesime_reply(answer(millesime_take_word()));
    }
}
