// Four runs side by side, and the elementary functions on them.

// One register of AVX2. GCC compares a vector that is wider than a register lane by lane.
constexpr int WIDTH = 4;
typedef double Lanes __attribute__((vector_size(8 * WIDTH)));
typedef long long Bits __attribute__((vector_size(8 * WIDTH)));

#define ALWAYS inline __attribute__((always_inline))
#define INLINE static ALWAYS
#define SHUFFLE __builtin_shufflevector
#define EACH(i, n) for (int i = 0; i < (n); i++)
#define UNROLLED(i, n) _Pragma("GCC unroll 16") EACH(i, n)

constexpr double LN2 = 0.6931471805599453;
constexpr double ROUNDER = 0x1.8p52;  // added to a double, it leaves an integer in the low bits

INLINE Lanes all(double x) { return x - Lanes{}; }
INLINE Lanes v_min(Lanes a, Lanes b) { return a < b ? a : b; }
INLINE Lanes v_max(Lanes a, Lanes b) { return a > b ? a : b; }
INLINE Lanes v_abs(Lanes x) { return v_max(x, -x); }

INLINE double largest(Lanes x) {
    x = v_max(x, SHUFFLE(x, x, 2, 3, 0, 1));
    return x[0] > x[1] ? x[0] : x[1];
}

typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));

INLINE void transpose(const Lanes* in, Lanes* out) {
    Lanes pairs[4];
    UNROLLED(i, 2) {
        pairs[2 * i] = SHUFFLE(in[2 * i], in[2 * i + 1], 0, 4, 2, 6);
        pairs[2 * i + 1] = SHUFFLE(in[2 * i], in[2 * i + 1], 1, 5, 3, 7);
    }
    UNROLLED(i, 2) {
        out[i] = SHUFFLE(pairs[i], pairs[i + 2], 0, 1, 4, 5);
        out[i + 2] = SHUFFLE(pairs[i], pairs[i + 2], 2, 3, 6, 7);
    }
}

// out[k][lane] is the k-th of the four numbers at that lane's address.
INLINE void load_fours(Bits address, Lanes* out) {
    Lanes rows[4];
    UNROLLED(i, 4) rows[i] = *(Four*)address[i];
    transpose(rows, out);
}

INLINE void store_fours(Bits address, const Lanes* in) {
    Lanes rows[4];
    transpose(in, rows);
    UNROLLED(i, 4) *(Four*)address[i] = rows[i];
}

// exp(x) = 2^k exp(r) with |r| <= ln(2)/2, by Taylor's series to r^11: good to 1e-14.
INLINE Lanes v_exp(Lanes x) {
    const Lanes capped = v_min(all(700), x);
    const Lanes shifted = capped * (1 / LN2) + ROUNDER;
    const Lanes r = capped - (shifted - ROUNDER) * LN2;
    const Lanes r2 = r * r;
    const Lanes r4 = r2 * r2;
    const Lanes low = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
    const Lanes middle = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
    const Lanes high =
        (1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800 + r * (1. / 39916800));
    const Lanes two_to_k = (Lanes)(((Bits)shifted + 1023) << 52);
    return x < -700 ? all(0) : (low + r4 * (middle + r4 * high)) * two_to_k;
}

// log(2^k m) = k ln(2) + 2 atanh((m - 1)/(m + 1)), with m within a factor sqrt(2) of 1.
INLINE Lanes v_log(Lanes x) {
    const Bits k = ((Bits)(x * 1.4142135623730951) >> 52) - 1023;
    const Lanes m = (Lanes)((Bits)x - (k << 52));
    const Lanes s = (m - 1) / (m + 1);
    const Lanes s2 = s * s;
    Lanes series = all(1. / 17);
    UNROLLED(i, 8) series = series * s2 + 1. / (15 - 2 * i);
    const Lanes exponent = (Lanes)(k + (Bits)all(ROUNDER)) - ROUNDER;
    return x < 1e-300 ? all(-1e300) : exponent * LN2 + 2 * s * series;
}

// The series keeps relative accuracy about zero, where the quotient cancels.
INLINE Lanes v_tanh(Lanes x) {
    const Lanes series = x * (1 + x * x * (-1. / 3 + x * x * (2. / 15)));
    return v_abs(x) < 0.01 ? series : 1 - 2 / (v_exp(2 * x) + 1);
}

#define LANE_BY_LANE(name)                                    \
    INLINE Lanes v_##name(Lanes x) {                          \
        EACH(lane, WIDTH) x[lane] = __builtin_##name(x[lane]); \
        return x;                                             \
    }
LANE_BY_LANE(sin)
LANE_BY_LANE(cos)
LANE_BY_LANE(sqrt)
