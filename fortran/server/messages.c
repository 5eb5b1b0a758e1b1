/* Requests and replies: a word that gives the number of bytes, then those bytes. */
#include "server.h"

#include <errno.h>
#include <poll.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define FIRST_ROOM 65536
#define PATIENCE_NS 150000 /* several times what Python takes between two evaluations */

typedef struct {
    char *bytes;
    size_t room, used;
} Buffer;

static int request_pipe, reply_pipe;
static Buffer request, reply;
static size_t taken;

static void reserve(Buffer *buffer, size_t size) {
    if (size <= buffer->room) return;
    buffer->room = size > 2 * buffer->room ? size : 2 * buffer->room;
    buffer->bytes = realloc(buffer->bytes, buffer->room);
    if (!buffer->bytes) millesime_give_up("not enough memory");
}

void millesime_connect(int requests, int replies) {
    request_pipe = requests;
    reply_pipe = replies;
    reserve(&request, FIRST_ROOM);
    reserve(&reply, FIRST_ROOM);
}

static void read_up_to(size_t size) {
    reserve(&request, size);
    while (request.used < size) {
        ssize_t count = read(request_pipe, request.bytes + request.used, request.room - request.used);
        if (count > 0) request.used += count;
        else if (count == 0 || errno != EINTR) millesime_leave();
    }
}

static int64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (int64_t)time.tv_sec * 1000000000 + time.tv_nsec;
}

/* In a search the next request comes at once, and waking a processor that has gone idle would take longer. */
static void stay_awake(void) {
    const int64_t deadline = now() + PATIENCE_NS;
    while (!poll(&(struct pollfd){.fd = request_pipe, .events = POLLIN}, 1, 0) && now() < deadline) sched_yield();
}

/* Python sends nothing more until it has the reply, so a read never reaches into the next request. */
void millesime_receive(void) {
    request.used = taken = 0;
    stay_awake();
    read_up_to(sizeof(Word));
    read_up_to(sizeof(Word) + millesime_take_word());
    reply.used = 2 * sizeof(Word);
}

bool millesime_unread(void) { return taken < request.used; }

const char *millesime_take(Word size) {
    taken += size;
    return request.bytes + taken - size;
}

Word millesime_take_word(void) {
    Word word;
    memcpy(&word, millesime_take(sizeof word), sizeof word);
    return word;
}

/* The next SIZE bytes of the reply, for the caller to fill. */
void *millesime_room(Word size) {
    reserve(&reply, reply.used + size);
    reply.used += size;
    return reply.bytes + reply.used - size;
}

void millesime_put(const void *bytes, Word size) { memcpy(millesime_room(size), bytes, size); }

void millesime_put_word(Word word) { millesime_put(&word, sizeof word); }

void millesime_reply(Word outcome) {
    const Word head[] = {reply.used - sizeof(Word), outcome};
    memcpy(reply.bytes, head, sizeof head);
    millesime_send(reply.bytes, reply.used);
}

/* Safe in a signal handler, as long as Python is there. */
void millesime_send(const void *bytes, size_t size) {
    for (size_t sent = 0; sent < size;) {
        ssize_t count = write(reply_pipe, (const char *)bytes + sent, size - sent);
        if (count > 0) sent += count;
        else if (errno != EINTR) {
            millesime_remove_folder();
            _exit(EXIT_FAILURE);
        }
    }
}
