/* Gives a copy of a model its own files, by taking the place of the C library's calls on a path.
 *
 * While millesime_private is set, a file that is opened for writing is first copied into the model's folder,
 * under a name made from its path. From then on that shadow stands for the file, or a marker says that the
 * model has deleted it. Two workers can thus each write WORK.DAT and read it back.
 */
#include "server.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define FNV_BASIS 0xcbf29ce484222325u
#define FNV_PRIME 0x100000001b3u
#define COPY_BLOCK 65536

const char *millesime_folder;
bool millesime_private;

static char **paths; /* by descriptor: the file that the model meant, shadowed or not */
static int path_count;

typedef struct {
    char whole[PATH_MAX + NAME_MAX + 2]; /* empty if the file's folder does not exist */
    char shadow[PATH_MAX], marker[PATH_MAX];
    bool can_shadow, is_shadowed;
} File;

static bool exists(const char *path) { return !faccessat(AT_FDCWD, path, F_OK, 0); }

static void make_whole(const char *path, char *whole) {
    if (realpath(path, whole)) return;
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    char parent[PATH_MAX];
    snprintf(parent, sizeof parent, "%.*s.", (int)(name - path), path);
    if (strlen(name) <= NAME_MAX && realpath(parent, whole)) strcat(strcat(whole, "/"), name);
    else *whole = 0;
}

/* Describe the file at PATH, and return the path that stands for it. */
static const char *look_up(const char *path, File *file) {
    struct stat status;
    uint64_t hash = FNV_BASIS;
    file->can_shadow = file->is_shadowed = false;
    *file->whole = 0;
    if (!millesime_folder) return path;
    make_whole(path, file->whole);
    if (!*file->whole || !strncmp(file->whole, millesime_folder, strlen(millesime_folder))) return path;
    if (!fstatat(AT_FDCWD, path, &status, 0) && !S_ISREG(status.st_mode)) return path;
    for (const char *c = file->whole; *c; c++) hash = (hash ^ (unsigned char)*c) * FNV_PRIME;
    snprintf(file->shadow, PATH_MAX, "%s/%016llx", millesime_folder, (unsigned long long)hash);
    snprintf(file->marker, PATH_MAX, "%s/%016llx.deleted", millesime_folder, (unsigned long long)hash);
    file->can_shadow = true;
    file->is_shadowed = exists(file->shadow) || exists(file->marker);
    return file->is_shadowed ? file->shadow : path;
}

static int create(const char *path) {
    mkdir(millesime_folder, S_IRWXU);
    return openat(AT_FDCWD, path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, S_IRUSR | S_IWUSR);
}

static void cast_shadow(const char *path, const File *file) {
    static char block[COPY_BLOCK];
    const int from = openat(AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    mkdir(millesime_folder, S_IRWXU);
    if (from < 0) return;
    const int to = create(file->shadow);
    ssize_t size;
    /* Not read(), which the run-time may end at a Ctrl-Z. */
    for (off_t done = 0; (size = pread(from, block, sizeof block, done)); done += size)
        if (size < 0 || pwrite(to, block, size, done) != size)
            millesime_give_up("no room for a worker's copy of a file in the temporary folder");
    close(from);
    close(to);
}

static void remember(int descriptor, const char *whole) {
    if (descriptor >= path_count) {
        if (!(paths = realloc(paths, (descriptor + 1) * sizeof *paths))) millesime_give_up("not enough memory");
        while (path_count <= descriptor) paths[path_count++] = NULL;
    }
    free(paths[descriptor]);
    paths[descriptor] = strdup(whole);
}

const char *millesime_path_of(int descriptor) {
    return descriptor < path_count && paths[descriptor] ? paths[descriptor] : "";
}

int millesime_open(const char *path, int flags, ...) __asm__("open");
int millesime_open(const char *path, int flags, ...) {
    File file;
    va_list rest;
    va_start(rest, flags);
    const mode_t mode = flags & O_CREAT ? va_arg(rest, unsigned) : 0;
    va_end(rest);
    const char *target = look_up(path, &file);
    if (millesime_private && file.can_shadow && !file.is_shadowed && (flags & O_ACCMODE) != O_RDONLY) {
        cast_shadow(path, &file);
        target = file.shadow;
    }
    const int descriptor = openat(AT_FDCWD, target, flags, mode);
    if (descriptor >= 0) remember(descriptor, *file.whole ? file.whole : path);
    return descriptor;
}

int millesime_unlink(const char *path) __asm__("unlink");
int millesime_unlink(const char *path) {
    File file;
    const char *target = look_up(path, &file);
    /* A scratch file, which mkstemp() opens and this call removes, belongs to the process anyway. */
    if (!file.is_shadowed && strstr(path, "/gfortrantmp")) return unlinkat(AT_FDCWD, path, 0);
    if (!file.is_shadowed && !(millesime_private && file.can_shadow)) return unlinkat(AT_FDCWD, path, 0);
    if (!exists(target)) return -1;
    unlinkat(AT_FDCWD, file.shadow, 0);
    return close(create(file.marker));
}

int millesime_access(const char *path, int mode) __asm__("access");
int millesime_access(const char *path, int mode) {
    File file;
    return faccessat(AT_FDCWD, look_up(path, &file), mode, 0);
}

int millesime_stat(const char *path, struct stat *status) __asm__("stat");
int millesime_stat(const char *path, struct stat *status) {
    File file;
    return fstatat(AT_FDCWD, look_up(path, &file), status, 0);
}

int millesime_open64(const char *, int, ...) __asm__("open64") __attribute__((alias("open")));
int millesime_remove(const char *) __asm__("remove") __attribute__((alias("unlink")));
int millesime_stat64(const char *, struct stat *) __asm__("stat64") __attribute__((alias("stat")));

void millesime_remove_folder(void) {
    DIR *folder = opendir(millesime_folder);
    if (!folder) return;
    for (struct dirent *entry; (entry = readdir(folder));) unlinkat(dirfd(folder), entry->d_name, 0);
    closedir(folder);
    rmdir(millesime_folder);
}
