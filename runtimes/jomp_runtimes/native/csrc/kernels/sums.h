/* Sums in 64 bits over many elements, for operator set 2. */

enum { SUMS_AT_ONCE = 64 };

/* One row of a matrix product. */
INLINE void product_row(int32_t *restrict out, const int32_t *restrict a, const int32_t *restrict b,
                        ptrdiff_t terms, ptrdiff_t columns, int shift) {
    for (ptrdiff_t first = 0; first < columns; first += SUMS_AT_ONCE) {
        const ptrdiff_t count = smaller(SUMS_AT_ONCE, columns - first);
        int64_t sums[SUMS_AT_ONCE];
        for (ptrdiff_t n = 0; n < count; n++) sums[n] = half(shift);
        for (ptrdiff_t k = 0; k < terms; k++)
            for (ptrdiff_t n = 0; n < count; n++)
                sums[n] += (int64_t)a[k] * b[k * columns + first + n];
        for (ptrdiff_t n = 0; n < count; n++) out[first + n] = saturate(sums[n] >> shift);
    }
}

/* Operands have 24 bits. args: groups, rows, terms, columns, shift, and for each operand the
 * elements from one pixel to the next */
static void matmul_kernel(const Call *call) {
    const ptrdiff_t groups = (ptrdiff_t)call->args[0], rows = (ptrdiff_t)call->args[1];
    const ptrdiff_t terms = (ptrdiff_t)call->args[2], columns = (ptrdiff_t)call->args[3];
    int32_t *out = call->out;
    for (ptrdiff_t p = 0; p < call->pixels; p++) {
        const int32_t *a = (const int32_t *)call->in[0] + p * call->args[5];
        const int32_t *b = (const int32_t *)call->in[1] + p * call->args[6];
        for (ptrdiff_t g = 0; g < groups; g++, b += terms * columns)
            for (ptrdiff_t m = 0; m < rows; m++, a += terms, out += columns)
                product_row(out, a, b, terms, columns, (int)call->args[4]);
    }
}

INLINE int32_t rounded_mean(int64_t sum, int64_t count) {
    sum += count / 2;
    return (int32_t)(sum / count - (sum % count < 0));
}

INLINE void reduce(const Call *call, bool maximum) {
    const ptrdiff_t terms = (ptrdiff_t)call->args[0], stride = (ptrdiff_t)call->args[1];
    const ptrdiff_t size = call->pixels * call->channels;
    for (ptrdiff_t first = 0; first < size; first += SUMS_AT_ONCE) {
        const ptrdiff_t count = smaller(SUMS_AT_ONCE, size - first);
        const int32_t *in = (const int32_t *)call->in[0] + first;
        int32_t *out = (int32_t *)call->out + first;
        int64_t found[SUMS_AT_ONCE];
        for (ptrdiff_t i = 0; i < count; i++) found[i] = in[i];
        for (ptrdiff_t k = 1; k < terms; k++) {
            for (ptrdiff_t i = 0; i < count; i++) {
                const int64_t next = in[k * stride + i];
                found[i] = !maximum ? found[i] + next : next > found[i] ? next : found[i];
            }
        }
        for (ptrdiff_t i = 0; i < count; i++)
            out[i] = maximum ? (int32_t)found[i] : rounded_mean(found[i], terms);
    }
}

/* args of both: the number of terms, the elements from one term to the next */
static void reduce_mean_kernel(const Call *call) { reduce(call, false); }

static void reduce_maximum_kernel(const Call *call) { reduce(call, true); }
