/* 1.1 Numbers. Nothing here shifts a negative number or depends on the byte order. */
#ifndef JOMP_ARITHMETIC_H
#define JOMP_ARITHMETIC_H

#include <stdint.h>

static inline int64_t power_of_two(int n) { return (int64_t)1 << n; }

static inline int64_t half(int n) { return power_of_two(n) >> 1; }

/* a // 2^n. For negative a, ~a is -a - 1, which is not negative. */
static inline int64_t floor_shift(int64_t a, int n) { return a < 0 ? ~(~a >> n) : a >> n; }

static inline int64_t shr(int64_t a, int n) { return floor_shift(a + half(n), n); }

static inline int64_t lesser(int64_t a, int64_t b) { return a < b ? a : b; }

static inline int64_t greater(int64_t a, int64_t b) { return a > b ? a : b; }

static inline int64_t magnitude(int64_t a) { return a < 0 ? -a : a; }

static inline int64_t clip(int64_t a, int64_t low, int64_t high) {
    return lesser(greater(a, low), high);
}

static inline int32_t sat(int64_t a) { return (int32_t)clip(a, INT32_MIN, INT32_MAX); }

/* A divisor from 1 to 2^16, prepared so that dividing by it takes no division. */
typedef struct {
    uint32_t value, reciprocal;
} Divisor;

static inline Divisor make_divisor(int value) {
    return (Divisor){(uint32_t)value, UINT32_MAX / (uint32_t)value};
}

/* The estimate from the reciprocal is right or 1 too low. */
static inline uint32_t divide_u32(uint32_t a, Divisor b) {
    uint32_t estimate = (uint32_t)((uint64_t)a * b.reciprocal >> 32);
    return estimate + (a - estimate * b.value >= b.value);
}

/* a // b, for |a| < 2^48: long division in two digits. */
static inline int64_t floor_divide(int64_t a, Divisor b) {
    int64_t positive = a < 0 ? ~a : a;
    uint32_t top = (uint32_t)(positive >> 16), high = divide_u32(top, b);
    uint32_t rest = (top - high * b.value) << 16 | (uint32_t)(positive & 0xFFFF);
    int64_t quotient = (int64_t)high << 16 | divide_u32(rest, b);
    return a < 0 ? ~quotient : quotient;
}

/* The number that `bits` bits (at most 32) stand for in two's complement. */
static inline int32_t to_signed(uint32_t a, int bits) {
    return (int32_t)(a < half(bits) ? a : a - power_of_two(bits));
}

static inline uint32_t read_u16(const uint8_t *bytes) { return bytes[0] | (uint32_t)bytes[1] << 8; }

static inline uint32_t read_u32(const uint8_t *bytes) {
    return read_u16(bytes) | read_u16(bytes + 2) << 16;
}

#endif
