/* Errors and memory. A function that can fail returns false or NULL, and fills in the error. */
#ifndef JOMP_SUPPORT_H
#define JOMP_SUPPORT_H

#include <inttypes.h>
#include <limits.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "../jomp.h"

/* A tensor has fewer than 2^31 elements (9.2), so every size and index in one is an int. */
#if INT_MAX < 2147483647
#error "int must have at least 32 bits"
#endif

#ifndef PRIVATE
#define PRIVATE /* static when jomp.c joins the files */
#endif

#ifdef __GNUC__
#define LIKE_PRINTF(index) __attribute__((format(printf, index, index + 1)))
#else
#define LIKE_PRINTF(index)
#endif

#define COUNT_OF(array) ((int)(sizeof(array) / sizeof((array)[0])))

static inline bool ok(const JompError *error) { return error->status == JOMP_OK; }

PRIVATE void clear_error(JompError *error);

/* The first failure stands, and later ones change nothing. All of these return false. */
PRIVATE bool fail(JompError *error, JompStatus status, const char *format, ...) LIKE_PRINTF(3);
#define bad_stream(error, ...) fail(error, JOMP_INVALID_STREAM, __VA_ARGS__)
#define bad_bundle(error, ...) fail(error, JOMP_BAD_BUNDLE, __VA_ARGS__)

/* Puts a place, such as a file or a frame, before the message. Returns false. */
PRIVATE bool failed_in(JompError *error, const char *format, ...) LIKE_PRINTF(2);

/* Zeroed memory for `count` items, to be freed with free(). */
PRIVATE void *allocate(uint64_t count, size_t item_size, JompError *error);

/* An arena owns many allocations, and frees them together. */
typedef struct {
    union ArenaBlock *last;
} Arena;

PRIVATE void *arena_allocate(Arena *arena, uint64_t count, size_t item_size, JompError *error);
PRIVATE void arena_free(Arena *arena);

#endif
