#include "digests.h"

#include "arithmetic.h"

uint32_t crc(const uint8_t *data, size_t size, uint32_t n) {
    uint32_t state = n ^ 0xFFFFFFFFu;
    for (size_t i = 0; i < size; i++) {
        state ^= data[i];
        for (int bit = 0; bit < 8; bit++) state = state >> 1 ^ (state & 1) * 0xEDB88320u;
    }
    return state ^ 0xFFFFFFFFu;
}

/* The integer part of 2^32 * |sin(i + 1)|. */
static const uint32_t MD5_SINES[64] = {
    0xd76aa478, 0xe8c7b756, 0x242070db, 0xc1bdceee, 0xf57c0faf, 0x4787c62a, 0xa8304613, 0xfd469501,
    0x698098d8, 0x8b44f7af, 0xffff5bb1, 0x895cd7be, 0x6b901122, 0xfd987193, 0xa679438e, 0x49b40821,
    0xf61e2562, 0xc040b340, 0x265e5a51, 0xe9b6c7aa, 0xd62f105d, 0x02441453, 0xd8a1e681, 0xe7d3fbc8,
    0x21e1cde6, 0xc33707d6, 0xf4d50d87, 0x455a14ed, 0xa9e3e905, 0xfcefa3f8, 0x676f02d9, 0x8d2a4c8a,
    0xfffa3942, 0x8771f681, 0x6d9d6122, 0xfde5380c, 0xa4beea44, 0x4bdecfa9, 0xf6bb4b60, 0xbebfbc70,
    0x289b7ec6, 0xeaa127fa, 0xd4ef3085, 0x04881d05, 0xd9d4d039, 0xe6db99e5, 0x1fa27cf8, 0xc4ac5665,
    0xf4292244, 0x432aff97, 0xab9423a7, 0xfc93a039, 0x655b59c3, 0x8f0ccc92, 0xffeff47d, 0x85845dd1,
    0x6fa87e4f, 0xfe2ce6e0, 0xa3014314, 0x4e0811a1, 0xf7537e82, 0xbd3af235, 0x2ad7d2bb, 0xeb86d391};

static const int MD5_ROTATIONS[4][4] = {
    {7, 12, 17, 22}, {5, 9, 14, 20}, {4, 11, 16, 23}, {6, 10, 15, 21}};

typedef struct {
    uint32_t a, b, c, d;
} Md5Words;

static inline Md5Words md5_step(Md5Words s, uint32_t mixed, const uint8_t *block, int word, int i) {
    uint32_t sum = s.a + mixed + read_u32(block + 4 * (word % 16)) + MD5_SINES[i];
    int rotation = MD5_ROTATIONS[i / 16][i % 4];
    return (Md5Words){s.d, s.b + (sum << rotation | sum >> (32 - rotation)), s.b, s.c};
}

static void md5_block(uint32_t state[4], const uint8_t *block) {
    Md5Words s = {state[0], state[1], state[2], state[3]};
    for (int i = 0; i < 16; i++) s = md5_step(s, (s.b & s.c) | (~s.b & s.d), block, i, i);
    for (int i = 16; i < 32; i++) s = md5_step(s, (s.b & s.d) | (s.c & ~s.d), block, 5 * i + 1, i);
    for (int i = 32; i < 48; i++) s = md5_step(s, s.b ^ s.c ^ s.d, block, 3 * i + 5, i);
    for (int i = 48; i < 64; i++) s = md5_step(s, s.c ^ (s.b | ~s.d), block, 7 * i, i);
    state[0] += s.a;
    state[1] += s.b;
    state[2] += s.c;
    state[3] += s.d;
}

Md5 md5_start(void) { return (Md5){{0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476}, 0, {0}}; }

void md5_add(Md5 *md5, const uint8_t *data, size_t size) {
    while (size > 0) {
        size_t filled = (size_t)(md5->size % 64), part = size < 64 - filled ? size : 64 - filled;
        memcpy(md5->block + filled, data, part);
        if (filled + part == 64) md5_block(md5->state, md5->block);
        md5->size += part;
        data += part;
        size -= part;
    }
}

void md5_finish(Md5 *md5, uint8_t digest[16]) {
    uint8_t padding[64] = {0x80}, bits[8];
    for (int i = 0; i < 8; i++) bits[i] = (uint8_t)(md5->size * 8 >> 8 * i);
    md5_add(md5, padding, (size_t)(64 - (md5->size + 8) % 64));
    md5_add(md5, bits, 8);
    for (int i = 0; i < 16; i++) digest[i] = (uint8_t)(md5->state[i / 4] >> 8 * (i % 4));
}
