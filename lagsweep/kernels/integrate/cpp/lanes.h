// `real` for a CPU: LANES doubles, one cell each, in REGISTERS hardware vectors.
//
// Two registers hide the latency of division and exp. They are wrapped in a struct because GCC
// compares wider vectors one element at a time. Contraction is off and every fma is written out,
// so results do not depend on the width, nor on which branches a neighbouring lane takes.

// GCC takes seconds to parse immintrin.h, so with it the built-ins behind that header are used.
#if defined(__AVX2__) && defined(__clang__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#ifdef DRAFT
#define METHOD inline
#else
#define METHOD inline __attribute__((always_inline))
#endif
#define INLINE static METHOD
#define ROUTINE __attribute__((noinline))
#define SHARED __attribute__((noinline))
#define TABLE static constexpr
#define UNROLL _Pragma("GCC unroll 16")
#define ROLLED _Pragma("GCC unroll 1")
#define STAGE_LOOP ROLLED
#define FIELD_LOOP ROLLED
#define EXPORT extern "C" __attribute__((visibility("default")))

#if defined(__AVX512F__) && defined(__AVX512DQ__)
constexpr int WIDTH = 8;
#elif defined(__AVX2__) && defined(__FMA__)
constexpr int WIDTH = 4;
#else
constexpr int WIDTH = 2;
#endif
constexpr int LANES = WIDTH * REGISTERS;

typedef double doubles __attribute__((vector_size(8 * WIDTH)));
typedef unsigned long long words __attribute__((vector_size(8 * WIDTH)));

// Written out: as a loop for the compiler to unroll, this doubles the time of a build.
#define ON_REGISTER(index, ...) { constexpr int r = index; __VA_ARGS__; }
#if REGISTERS == 1
#define EACH(...) ON_REGISTER(0, __VA_ARGS__)
#elif REGISTERS == 2
#define EACH(...) ON_REGISTER(0, __VA_ARGS__) ON_REGISTER(1, __VA_ARGS__)
#endif

struct real {
  doubles v[REGISTERS];
  real() = default;
  // GCC would copy a struct in narrower pieces, and a load that spans two stores waits for both.
  METHOD real(const real& x) { EACH(v[r] = x.v[r]); }
  METHOD real& operator=(const real& x) {
    EACH(v[r] = x.v[r]);
    return *this;
  }
  METHOD real(double x) { EACH(v[r] = x - doubles{}); }
};

#if defined(__AVX512F__) && defined(__AVX512DQ__)
typedef unsigned char flags;
#define SIGNS(m) (m)
#define COMPARE(a, op, code, b) __builtin_ia32_cmppd512_mask(a, b, code, -1, 4)
#ifdef __clang__
#define BLEND(m, a, b) _mm512_mask_blend_pd(m, b, a)
#define FMA _mm512_fmadd_pd
#define SQRT _mm512_sqrt_pd
#define MIN _mm512_min_pd
#define MAX _mm512_max_pd
#else
#define BLEND(m, a, b) __builtin_ia32_blendmpd_512_mask(b, a, m)
#define FMA(a, b, c) __builtin_ia32_vfmaddpd512_mask(a, b, c, -1, 4)
#define SQRT(a) __builtin_ia32_sqrtpd512_mask(a, doubles{}, -1, 4)
#define MIN(a, b) __builtin_ia32_minpd512_mask(a, b, doubles{}, -1, 4)
#define MAX(a, b) __builtin_ia32_maxpd512_mask(a, b, doubles{}, -1, 4)
#endif
#elif defined(__AVX2__) && defined(__FMA__)
typedef words flags;
#define COMPARE(a, op, code, b) (words)((a)op(b))
#define BLEND(m, a, b) __builtin_ia32_blendvpd256(b, a, (doubles)(m))
#define SIGNS(m) __builtin_ia32_movmskpd256((doubles)(m))
#define MIN __builtin_ia32_minpd256
#define MAX __builtin_ia32_maxpd256
#ifdef __clang__
#define FMA _mm256_fmadd_pd
#define SQRT _mm256_sqrt_pd
#else
#define FMA __builtin_ia32_vfmaddpd256
#define SQRT __builtin_ia32_sqrtpd256
#endif
#else
typedef words flags;
#define COMPARE(a, op, code, b) (words)((a)op(b))
#define BLEND(m, a, b) (doubles)(((m) & (words)(a)) | (~(m) & (words)(b)))
#define SIGNS(m) (((m)[0] & 1) | ((m)[1] & 2))
#if defined(__aarch64__)
#define FMA(a, b, c) (doubles) vfmaq_f64((float64x2_t)(c), (float64x2_t)(a), (float64x2_t)(b))
#else
#define FMA(a, b, c) ((a) * (b) + (c))
#endif
#define SQRT(a) (doubles{__builtin_sqrt((a)[0]), __builtin_sqrt((a)[1])})
#define MIN(a, b) BLEND((words)((a) < (b)), a, b)
#define MAX(a, b) BLEND((words)((a) > (b)), a, b)
#endif

struct mask {
  flags v[REGISTERS];
};

#define LANEWISE(type, signature, expression) \
  INLINE type signature {                     \
    type out;                                 \
    EACH(out.v[r] = expression);              \
    return out;                               \
  }
#define PAIR (const real& a, const real& b)
LANEWISE(real, operator+ PAIR, a.v[r] + b.v[r])
LANEWISE(real, operator- PAIR, a.v[r] - b.v[r])
LANEWISE(real, operator* PAIR, a.v[r] * b.v[r])
LANEWISE(real, operator/ PAIR, a.v[r] / b.v[r])
LANEWISE(real, operator-(const real& a), -a.v[r])
// The numbers are AVX-512's codes for ordered, quiet comparisons.
LANEWISE(mask, operator< PAIR, COMPARE(a.v[r], <, 17, b.v[r]))
LANEWISE(mask, operator<= PAIR, COMPARE(a.v[r], <=, 18, b.v[r]))
LANEWISE(mask, operator> PAIR, COMPARE(a.v[r], >, 30, b.v[r]))
LANEWISE(mask, operator>= PAIR, COMPARE(a.v[r], >=, 29, b.v[r]))
LANEWISE(mask, operator== PAIR, COMPARE(a.v[r], ==, 0, b.v[r]))
LANEWISE(mask, operator&(const mask& a, const mask& b), a.v[r] & b.v[r])
LANEWISE(mask, operator|(const mask& a, const mask& b), a.v[r] | b.v[r])
LANEWISE(mask, operator!(const mask& a), ~a.v[r])
LANEWISE(mask, nowhere(), flags{})
LANEWISE(real, select(const mask& m, const real& a, const real& b), BLEND(m.v[r], a.v[r], b.v[r]))
LANEWISE(real, fused(const real& a, const real& b, const real& c), FMA(a.v[r], b.v[r], c.v[r]))
LANEWISE(real, v_sqrt(const real& a), SQRT(a.v[r]))
LANEWISE(real, v_abs(const real& a), (doubles)((words)a.v[r] & ~0ull >> 1))
// Both give their second argument when either is NaN.
LANEWISE(real, lesser PAIR, MIN(a.v[r], b.v[r]))
LANEWISE(real, greater PAIR, MAX(a.v[r], b.v[r]))
// The bits of a double, for exp and log.
LANEWISE(real, shift_left(const real& a, int n), (doubles)((words)a.v[r] << n))
LANEWISE(real, shift_right(const real& a, int n), (doubles)((words)a.v[r] >> n))
LANEWISE(real, bit_or PAIR, (doubles)((words)a.v[r] | (words)b.v[r]))

INLINE unsigned long long lane_bits(const mask& m) {
  unsigned long long bits = 0;
  EACH(bits |= (unsigned long long)SIGNS(m.v[r]) << (r * WIDTH));
  return bits;
}
INLINE bool any(const mask& m) {
  flags joined = m.v[0];
  EACH(joined |= m.v[r]);
  return SIGNS(joined) != 0;
}
INLINE double& lane(real& a, int l) { return reinterpret_cast<double*>(&a)[l]; }
INLINE double lane(const real& a, int l) { return reinterpret_cast<const double*>(&a)[l]; }

#define FOR_LANES(l, where)                                            \
  for (unsigned long long left_ = lane_bits(where), l = 0;             \
       left_ && (l = __builtin_ctzll(left_), true); left_ &= left_ - 1)

// Each lane has a record in its own memory. Transposing turns BLOCK_FIELDS neighbouring doubles of
// every record into that many `real`s, and back, with no branch. It moves halves of registers
// where it can, since those are joined and parted on their way through memory.
#define TRANSPOSES
#ifdef __clang__
#define SHUFFLE __builtin_shufflevector
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, words{__VA_ARGS__})
#endif

constexpr int BLOCK_FIELDS = WIDTH == 8 ? 4 : 2;
typedef double block __attribute__((vector_size(8 * BLOCK_FIELDS), aligned(8)));
#define BLOCK_OF(l) *reinterpret_cast<block*>(records[l] + first)

#if defined(__AVX512F__) && defined(__AVX512DQ__)
#ifdef __clang__
#define JOIN(a, b) _mm512_insertf64x4(_mm512_castpd256_pd512(a), b, 1)
#define HALF _mm512_extractf64x4_pd
#else
#define JOIN(a, b) \
  __builtin_ia32_insertf64x4_mask(__builtin_ia32_pd512_256pd(a), b, 1, doubles{}, -1)
#define HALF(a, which) __builtin_ia32_extractf64x4_mask(a, which, block{}, -1)
#endif
#define EVEN(a, b) SHUFFLE(a, b, 0, 8, 2, 10, 4, 12, 6, 14)
#define ODD(a, b) SHUFFLE(a, b, 1, 9, 3, 11, 5, 13, 7, 15)
#define EVEN_PAIRS(a, b) SHUFFLE(a, b, 0, 1, 4, 5, 8, 9, 12, 13)
#define ODD_PAIRS(a, b) SHUFFLE(a, b, 2, 3, 6, 7, 10, 11, 14, 15)
INLINE void load_block(double* const* records, int first, real* fields, int r) {
  doubles a = JOIN(BLOCK_OF(0), BLOCK_OF(2)), b = JOIN(BLOCK_OF(1), BLOCK_OF(3));
  doubles c = JOIN(BLOCK_OF(4), BLOCK_OF(6)), d = JOIN(BLOCK_OF(5), BLOCK_OF(7));
  fields[0].v[r] = EVEN_PAIRS(EVEN(a, b), EVEN(c, d));
  fields[1].v[r] = EVEN_PAIRS(ODD(a, b), ODD(c, d));
  fields[2].v[r] = ODD_PAIRS(EVEN(a, b), EVEN(c, d));
  fields[3].v[r] = ODD_PAIRS(ODD(a, b), ODD(c, d));
}
INLINE void store_pair(double* const* records, int first, doubles a, doubles b, int l) {
  doubles low = SHUFFLE(a, b, 0, 1, 8, 9, 2, 3, 10, 11);
  doubles high = SHUFFLE(a, b, 4, 5, 12, 13, 6, 7, 14, 15);
  BLOCK_OF(l) = HALF(low, 0);
  BLOCK_OF(l + 2) = HALF(low, 1);
  BLOCK_OF(l + 4) = HALF(high, 0);
  BLOCK_OF(l + 6) = HALF(high, 1);
}
INLINE void store_block(double* const* records, int first, const real* fields, int r) {
  doubles a = fields[0].v[r], b = fields[1].v[r], c = fields[2].v[r], d = fields[3].v[r];
  store_pair(records, first, EVEN(a, b), EVEN(c, d), 0);
  store_pair(records, first, ODD(a, b), ODD(c, d), 1);
}
#elif defined(__AVX2__) && defined(__FMA__)
#ifdef __clang__
#define JOIN(a, b) SHUFFLE(a, b, 0, 1, 2, 3)
#else
#define JOIN(a, b) __builtin_ia32_vinsertf128_pd256(__builtin_ia32_pd256_pd(a), b, 1)
#endif
#define HALF __builtin_ia32_vextractf128_pd256
INLINE void load_block(double* const* records, int first, real* fields, int r) {
  doubles a = JOIN(BLOCK_OF(0), BLOCK_OF(2)), b = JOIN(BLOCK_OF(1), BLOCK_OF(3));
  fields[0].v[r] = SHUFFLE(a, b, 0, 4, 2, 6);
  fields[1].v[r] = SHUFFLE(a, b, 1, 5, 3, 7);
}
INLINE void store_block(double* const* records, int first, const real* fields, int r) {
  doubles even = SHUFFLE(fields[0].v[r], fields[1].v[r], 0, 4, 2, 6);
  doubles odd = SHUFFLE(fields[0].v[r], fields[1].v[r], 1, 5, 3, 7);
  BLOCK_OF(0) = HALF(even, 0);
  BLOCK_OF(1) = HALF(odd, 0);
  BLOCK_OF(2) = HALF(even, 1);
  BLOCK_OF(3) = HALF(odd, 1);
}
#else
INLINE void load_block(double* const* records, int first, real* fields, int r) {
  doubles a = BLOCK_OF(0), b = BLOCK_OF(1);
  fields[0].v[r] = SHUFFLE(a, b, 0, 2);
  fields[1].v[r] = SHUFFLE(a, b, 1, 3);
}
INLINE void store_block(double* const* records, int first, const real* fields, int r) {
  BLOCK_OF(0) = SHUFFLE(fields[0].v[r], fields[1].v[r], 0, 2);
  BLOCK_OF(1) = SHUFFLE(fields[0].v[r], fields[1].v[r], 1, 3);
}
#endif

// A whole number or an address for each lane.
struct Whole {
  words v[REGISTERS];
  Whole() = default;
  METHOD Whole(unsigned long long x) { EACH(v[r] = x + words{}); }
  METHOD Whole(const Whole& x) { EACH(v[r] = x.v[r]); }
  METHOD void operator=(const Whole& x) { EACH(v[r] = x.v[r]); }
};
LANEWISE(Whole, operator+(const Whole& a, const Whole& b), a.v[r] + b.v[r])
LANEWISE(Whole, operator&(const Whole& a, const Whole& b), a.v[r] & b.v[r])
LANEWISE(Whole, operator*(const Whole& a, unsigned long long b), a.v[r] * b)
LANEWISE(Whole, whole_bits(const real& a), (words)a.v[r])
LANEWISE(Whole, select_place(const mask& m, const Whole& a, const Whole& b),
         (words)BLEND(m.v[r], (doubles)a.v[r], (doubles)b.v[r]))
INLINE unsigned long long& lane(Whole& a, int l) {
  return reinterpret_cast<unsigned long long*>(&a)[l];
}

// Addresses are best read back from memory. Left to itself, a compiler takes registers apart.
INLINE void keep_in_memory(Whole& places) { asm("" : "+m"(places)); }
// Keeps a compiler from copying a loop's constants to the stack, which crowds the fastest cache.
INLINE void reload_from_memory() { asm volatile("" ::: "memory"); }

#define RECORDS reinterpret_cast<double* const*>(&places.v[r])
template <int N>
INLINE void load_fields(const Whole& places, int first, real* fields) {
  EACH(UNROLL for (int k = 0; k < N; k += BLOCK_FIELDS)
           load_block(RECORDS, first + k, fields + k, r));
}
INLINE void store_fields(const Whole& places, int first, const real* fields) {
  EACH(store_block(RECORDS, first, fields, r));
}

// Subnormal numbers cost a hundred cycles each on x86, and dying populations make many.
struct FlushSubnormals {
#if defined(__x86_64__)
  unsigned saved = __builtin_ia32_stmxcsr();
  FlushSubnormals() { __builtin_ia32_ldmxcsr(saved | 0x8040); }
  ~FlushSubnormals() { __builtin_ia32_ldmxcsr(saved); }
#endif
};

#define LIBM(name) __builtin_##name
