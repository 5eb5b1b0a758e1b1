/* Calls a routine on arguments from a request.
 *
 * Each argument ends where forbidden memory begins. A routine that declares X(1) cannot say how many
 * elements it needs, but it cannot use more than it was given without a fault that names the argument.
 */
#include "server.h"

#include <complex.h>
#include <string.h>
#include <sys/mman.h>

#define MOST_ARGUMENTS 256      /* the hidden lengths of texts included */
#define FEW_ARGUMENTS 16
#define GUARD ((size_t)1 << 20) /* the forbidden bytes; a multiple of any page size */
#define DESCRIPTOR_WORDS 50     /* of an array of rank 15 */

enum { WORD, FLOAT, DOUBLE, FLOAT_COMPLEX, DOUBLE_COMPLEX }; /* the kinds of result */

typedef struct {
    char *guard;
    size_t room;
    Word size; /* negative if the argument is passed by value */
    Word descriptor[DESCRIPTOR_WORDS];
} Slot;

static Slot slots[MOST_ARGUMENTS];
static Word count;

static char *place(Slot *slot) {
    if (!slot->guard || (size_t)slot->size > slot->room) {
        if (slot->guard) munmap(slot->guard - slot->room, slot->room + GUARD);
        slot->room = (slot->size / GUARD + 1) * GUARD;
        char *start = mmap(NULL, slot->room + GUARD, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (start == MAP_FAILED || mprotect(start, slot->room, PROT_READ | PROT_WRITE))
            millesime_give_up("not enough memory for the arguments");
        slot->guard = start + slot->room;
    }
    return memcpy(slot->guard - slot->size, millesime_take(slot->size), slot->size);
}

static Word take_argument(Slot *slot) {
    slot->size = millesime_take_word();
    const Word extra = millesime_take_word();
    if (slot->size < 0) return extra;
    const Word address = (intptr_t)place(slot);
    if (!extra) return address;
    memcpy(slot->descriptor, millesime_take(extra), extra);
    slot->descriptor[0] = address;
    return (intptr_t)slot->descriptor;
}

/* Every argument is a pointer or an integer, and the caller clears the stack: a routine takes the words
 * that it knows of, and never sees the others. */
#define FOUR(f, i) f(i), f(i + 1), f(i + 2), f(i + 3)
#define FEW(f, i) FOUR(f, i), FOUR(f, i + 4), FOUR(f, i + 8), FOUR(f, i + 12)
#define MANY(f, i) FEW(f, i), FEW(f, i + 16), FEW(f, i + 32), FEW(f, i + 48)
#define MOST(f, i) MANY(f, i), MANY(f, i + 64), MANY(f, i + 128), MANY(f, i + 192)
#define TYPE(i) Word
#define VALUE(i) words[i]
#define CALL(Result)                                                                                   \
    {                                                                                                  \
        const Result result = count <= FEW_ARGUMENTS ? ((Result(*)(FEW(TYPE, 0)))routine)(FEW(VALUE, 0)) \
                                                     : ((Result(*)(MOST(TYPE, 0)))routine)(MOST(VALUE, 0)); \
        memcpy(returned, &result, sizeof result);                                                      \
    }

void millesime_call(void) {
    static Word words[MOST_ARGUMENTS];
    char returned[sizeof(double complex)] = {0};
    const intptr_t routine = millesime_take_word();
    const Word kind = millesime_take_word();
    for (count = 0; millesime_unread(); count++) words[count] = take_argument(&slots[count]);
    switch (kind) {
    case WORD: CALL(Word) break;
    case FLOAT: CALL(float) break;
    case DOUBLE: CALL(double) break;
    case FLOAT_COMPLEX: CALL(float complex) break;
    case DOUBLE_COMPLEX: CALL(double complex) break;
    }
    millesime_put(returned, sizeof returned);
    for (const Slot *slot = slots; slot < slots + count; slot++)
        if (slot->size > 0) millesime_put(slot->guard - slot->size, slot->size);
    count = 0;
}

/* The argument whose guard holds ADDRESS, or -1. */
Word millesime_overrun_argument(const char *address) {
    for (Word i = 0; i < count; i++)
        if (slots[i].size >= 0 && (uintptr_t)address - (uintptr_t)slots[i].guard < GUARD) return i;
    return -1;
}
