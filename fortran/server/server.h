/* The server is the main program of a loaded model: it calls the model's routines for a Python process.
 * Its other end is millesime/_loading/protocol.py, which describes the messages. */
#ifndef MILLESIME_SERVER_H
#define MILLESIME_SERVER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef int64_t Word;

/* messages.c */
enum { DONE, USED_FILES, REFUSED, ENDED }; /* the outcomes that a reply starts with */
void millesime_connect(int requests, int replies);
void millesime_receive(void);
bool millesime_unread(void);
Word millesime_take_word(void);
const char *millesime_take(Word size);
void *millesime_room(Word size);
void millesime_put(const void *bytes, Word size);
void millesime_put_word(Word word);
void millesime_reply(Word outcome);
void millesime_send(const void *bytes, size_t size);

/* calls.c */
void millesime_call(void);
Word millesime_overrun_argument(const char *address);

/* endings.c */
void millesime_report_endings(void);
_Noreturn void millesime_leave(void);
_Noreturn void millesime_give_up(const char *reason);

/* files.c */
extern const char *millesime_folder;
extern bool millesime_private;
const char *millesime_path_of(int descriptor);
void millesime_remove_folder(void);

#endif
