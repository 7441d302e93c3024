/* The CRC of clause 3, and MD5 (RFC 1321). */
#ifndef JOMP_DIGESTS_H
#define JOMP_DIGESTS_H

#include "support.h"

/* crc(data, n). With the CRC of earlier bytes as n, it continues that CRC. */
PRIVATE uint32_t crc(const uint8_t *data, size_t size, uint32_t n);

typedef struct {
    uint32_t state[4];
    uint64_t size;
    uint8_t block[64];
} Md5;

PRIVATE Md5 md5_start(void);
PRIVATE void md5_add(Md5 *md5, const uint8_t *data, size_t size);
PRIVATE void md5_finish(Md5 *md5, uint8_t digest[16]);

#endif
