/* 3 Stream */
#ifndef JOMP_STREAM_H
#define JOMP_STREAM_H

#include "support.h"

typedef struct {
    JompRead *read;
    void *user;
    uint32_t units; /* read so far */
} Stream;

typedef struct {
    int kind, quality;
    uint8_t *payload; /* The caller frees it, also after a failure. */
    size_t length;
    uint8_t picture_hash[16];
} Unit;

PRIVATE bool read_header(Stream *stream, const char *bundle_id, JompHeader *header,
                         JompError *error);

/* Also returns false, with no error, after a sound end mark. */
PRIVATE bool read_unit(Stream *stream, Unit *unit, JompError *error);

#endif
