#include "stream.h"

#include <stdio.h>

#include "arithmetic.h"
#include "digests.h"

/* 9.1 Limits of streams */
enum { MAX_SIDE = 16384, MAX_PIXELS = 1 << 26, MAX_PAYLOAD = 1 << 27 };

static size_t read_some(Stream *stream, uint8_t *bytes, size_t size, JompError *error) {
    if (stream->read(stream->user, bytes, &size)) return size;
    fail(error, JOMP_READ_FAILED, "the stream cannot be read");
    return 0;
}

static bool read_all(Stream *stream, uint8_t *bytes, size_t size, JompError *error) {
    return read_some(stream, bytes, size, error) == size ||
           bad_stream(error, "the stream ends early");
}

static bool check_video(const JompHeader *header, JompError *error) {
    int matrix = header->matrix, width = header->width, height = header->height;
    if (matrix != 1 && matrix != 4 && matrix != 6 && matrix != 7 && matrix != 9) {
        return bad_stream(error, "the matrix %d is unknown", matrix);
    }
    if (width < 1 || height < 1 || width > MAX_SIDE || height > MAX_SIDE ||
        width * height > MAX_PIXELS) {
        return bad_stream(error, "a picture of %dx%d is outside the limits", width, height);
    }
    if (header->rate_numerator == 0 || header->rate_denominator == 0) {
        return bad_stream(error, "the frame rate has a zero");
    }
    if ((header->aspect_width == 0) != (header->aspect_height == 0)) {
        return bad_stream(error, "the pixel aspect has one zero");
    }
    return true;
}

/* 3.1 Header */
bool read_header(Stream *stream, const char *bundle_id, JompHeader *header, JompError *error) {
    uint8_t bytes[44];
    if (!read_all(stream, bytes, sizeof bytes, error)) return false;
    if (memcmp(bytes, "JOMP", 4) != 0) return bad_stream(error, "this is not a jomp stream");
    if (bytes[4] != 1) return bad_stream(error, "the format version %d is unsupported", bytes[4]);
    if (read_u32(bytes + 40) != crc(bytes, 40, 0)) {
        return bad_stream(error, "the header's CRC is wrong");
    }
    if (bytes[5] == 1) return bad_stream(error, "the stream is for the FP32 baseline");
    if (bytes[5] != 0) return bad_stream(error, "the arithmetic %d is unknown", bytes[5]);
    if (bytes[6] > 1) return bad_stream(error, "full range is %d, not 0 or 1", bytes[6]);

    char id[33];
    for (int i = 0; i < 16; i++) snprintf(id + 2 * i, 3, "%02x", (unsigned)bytes[8 + i]);
    if (strcmp(id, bundle_id) != 0) {
        return bad_stream(error, "the stream is for the bundle %s, not %s", id, bundle_id);
    }
    *header = (JompHeader){.full_range = bytes[6] == 1,
                           .matrix = bytes[7],
                           .width = (int)read_u16(bytes + 24),
                           .height = (int)read_u16(bytes + 26),
                           .rate_numerator = read_u32(bytes + 28),
                           .rate_denominator = read_u32(bytes + 32),
                           .aspect_width = (int)read_u16(bytes + 36),
                           .aspect_height = (int)read_u16(bytes + 38)};
    return check_video(header, error);
}

/* 3.3 End mark, after its zero byte */
static bool read_end_mark(Stream *stream, JompError *error) {
    uint8_t bytes[4];
    if (!read_all(stream, bytes, 4, error)) return false;
    if (read_u32(bytes) != stream->units) {
        return bad_stream(error, "the end mark counts %" PRIu32 " frames, not %" PRIu32,
                          read_u32(bytes), stream->units);
    }
    if (stream->units == 0) return bad_stream(error, "the stream has no frame");
    if (read_some(stream, bytes, 1, error)) return bad_stream(error, "bytes follow the end mark");
    return ok(error);
}

/* A unit's length, in LEB128. Its bytes enter the unit's CRC. */
static bool read_length(Stream *stream, size_t *length, uint32_t *unit_crc, JompError *error) {
    *length = 0;
    for (int i = 0; i < 4; i++) {
        uint8_t byte;
        if (!read_all(stream, &byte, 1, error)) return false;
        *unit_crc = crc(&byte, 1, *unit_crc);
        *length |= (size_t)(byte & 127) << 7 * i;
        if (byte == 0 && i > 0) return bad_stream(error, "the length ends in a zero byte");
        if (*length > MAX_PAYLOAD) return bad_stream(error, "the length is above 2^27");
        if (byte < 128) return true;
    }
    return bad_stream(error, "the length takes more than 4 bytes");
}

/* 3.2 Unit */
bool read_unit(Stream *stream, Unit *unit, JompError *error) {
    uint32_t unit_crc = stream->units;
    if (!read_length(stream, &unit->length, &unit_crc, error)) return false;
    if (unit->length == 0) {
        read_end_mark(stream, error);
        return false;
    }
    if (stream->units == UINT32_MAX) return bad_stream(error, "the stream has too many frames");

    uint8_t kind_and_quality, stated_crc[4];
    unit->payload = allocate(unit->length, 1, error);
    if (!unit->payload || !read_all(stream, &kind_and_quality, 1, error) ||
        !read_all(stream, unit->payload, unit->length, error) ||
        !read_all(stream, unit->picture_hash, 16, error) ||
        !read_all(stream, stated_crc, 4, error)) {
        return false;
    }
    unit_crc = crc(&kind_and_quality, 1, unit_crc);
    unit_crc = crc(unit->payload, unit->length, unit_crc);
    unit_crc = crc(unit->picture_hash, 16, unit_crc);
    if (read_u32(stated_crc) != unit_crc) return bad_stream(error, "the unit's CRC is wrong");
    unit->kind = kind_and_quality / 64;
    unit->quality = kind_and_quality % 64;
    stream->units++;
    return true;
}
