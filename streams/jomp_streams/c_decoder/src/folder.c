/* A bundle in a folder. No other part of the library opens a file. */
#include <errno.h>
#include <stdio.h>

#include "bundle.h"

/* Stops a little past the largest file that a bundle may have, for the caller to refuse. */
static uint8_t *read_to_end(FILE *file, size_t *size) {
    uint8_t *bytes = NULL;
    *size = 0;
    for (size_t room = 1 << 16;; room = room < MAX_FILE_BYTES ? 2 * room : room + 1) {
        uint8_t *larger = realloc(bytes, room);
        if (!larger) break;
        bytes = larger;
        *size += fread(bytes + *size, 1, room - *size, file);
        if (ferror(file)) break;
        if (*size < room || *size > MAX_FILE_BYTES) return bytes;
    }
    free(bytes);
    return NULL;
}

static uint8_t *load_from_folder(void *user, const char *name, size_t *size, const char **reason) {
    const char *folder = *(const char **)user;
    size_t path_size = strlen(folder) + strlen(name) + 2;
    char *path = malloc(path_size);
    if (path) snprintf(path, path_size, "%s/%s", folder, name);
    FILE *file = path ? fopen(path, "rb") : NULL;
    uint8_t *bytes = file ? read_to_end(file, size) : NULL;
    if (!bytes) *reason = strerror(errno);
    if (file) fclose(file);
    free(path);
    return bytes;
}

JompBundle *jomp_bundle_open(const char *folder, JompError *error) {
    return jomp_bundle_load(load_from_folder, &folder, error);
}
