/* Tells Python how and where the model ended its process: STOP, CALL EXIT, a run-time error or a crash. */
#include "server.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <unwind.h>

#define MOST_FRAMES 64
#define HANDLER_STACK (1 << 17)
#define LONGEST_STATEMENT 512

static volatile sig_atomic_t reported;

/* Each frame is sent at once: on a spoilt stack, the walk may itself crash. */
static _Unwind_Reason_Code send_frame(struct _Unwind_Context *context, void *left) {
    int is_exact;
    Word address = _Unwind_GetIPInfo(context, &is_exact);
    address -= !is_exact; /* a return address may belong to the next line */
    millesime_send(&address, sizeof address);
    return --*(int *)left ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static void report(int signal, Word argument, const char *statement) {
    if (reported) return;
    reported = 1;
    const size_t length = strlen(statement);
    const Word head[] = {3 * sizeof(Word) + length, ENDED, signal, argument};
    int left = MOST_FRAMES;
    millesime_send(head, sizeof head);
    millesime_send(statement, length);
    _Unwind_Backtrace(send_frame, &left);
}

static void on_exit_call(void) { report(0, -1, ""); }

static void on_crash(int signal, siginfo_t *fault, void *context) {
    (void)context;
    report(signal, signal == SIGSEGV || signal == SIGBUS ? millesime_overrun_argument(fault->si_addr) : -1, "");
    _exit(EXIT_FAILURE);
}

static void disregard(int signal) { (void)signal; }

void millesime_report_endings(void) {
    static char room[HANDLER_STACK];
    const int crashes[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP};
    sigaltstack(&(stack_t){.ss_sp = room, .ss_size = sizeof room}, NULL);
    struct sigaction action = {.sa_sigaction = on_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK};
    for (size_t i = 0; i < sizeof crashes / sizeof *crashes; i++) sigaction(crashes[i], &action, NULL);
    /* Ctrl-C reaches every process of the terminal, and is Python's to act on. Unlike SIG_IGN, a handler
     * is not inherited by the commands that the model starts. */
    action = (struct sigaction){.sa_handler = disregard, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGPIPE, &action, NULL);
    atexit(on_exit_call);
}

/* The model is closed, or Python has gone. exit() closes the units. */
void millesime_leave(void) {
    reported = 1;
    millesime_remove_folder();
    exit(EXIT_SUCCESS);
}

void millesime_give_up(const char *reason) {
    report(0, -1, reason);
    exit(EXIT_FAILURE);
}

static _Noreturn void end_with_text(const char *keyword, const char *text, size_t length) {
    char statement[LONGEST_STATEMENT];
    if (!text) millesime_give_up(keyword);
    snprintf(statement, sizeof statement, "%s '%.*s'", keyword, (int)length, text);
    millesime_give_up(statement);
}

static _Noreturn void end_with_code(const char *format, long long code) {
    char statement[LONGEST_STATEMENT];
    snprintf(statement, sizeof statement, format, code);
    millesime_give_up(statement);
}

/* These take the place of libgfortran's, whose plain STOP and EXIT leave no trace. */
void _gfortran_stop_string(const char *text, size_t length) { end_with_text("STOP", text, length); }

void _gfortran_error_stop_string(const char *text, size_t length) { end_with_text("ERROR STOP", text, length); }

void _gfortran_stop_numeric(int code) { end_with_code("STOP %lld", code); }

void _gfortran_error_stop_numeric(int code) { end_with_code("ERROR STOP %lld", code); }

void _gfortran_exit_i4(const int32_t *code) { end_with_code(code ? "CALL EXIT(%lld)" : "CALL EXIT", code ? *code : 0); }

void _gfortran_exit_i8(const int64_t *code) { end_with_code(code ? "CALL EXIT(%lld)" : "CALL EXIT", code ? *code : 0); }
