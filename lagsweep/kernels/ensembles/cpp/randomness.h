// Philox and normal deviates, as in randomness.py. Each word of 32 bits is held in 64.

#ifdef REGISTERS
typedef Whole Word;
LANEWISE(Word, operator^(const Word& a, const Word& b), a.v[r] ^ b.v[r])
LANEWISE(Word, operator>>(const Word& a, int n), a.v[r] >> n)
LANEWISE(real, with_bits(const Word& a), (doubles)a.v[r])
// GCC does not see that the upper halves are zero, and would multiply three times.
#if defined(__AVX2__) && defined(__FMA__) && !defined(__AVX512DQ__) && !defined(__clang__)
typedef int halves __attribute__((vector_size(32)));
LANEWISE(Word, widened_product(const Word& a, unsigned long long b),
         (words)__builtin_ia32_pmuludq256((halves)a.v[r], (halves)(b + words{})))
#else
INLINE Word widened_product(const Word& a, unsigned long long b) { return (a & LOW_HALF) * b; }
#endif
#else
typedef unsigned long long Word;
INLINE real with_bits(Word a) { return from_bits(a); }
INLINE Word whole_bits(real a) { return bits_of(a); }
INLINE Word widened_product(Word a, Word b) { return (Word)(unsigned)a * (unsigned)b; }
#endif

INLINE real uniform(const Word& word) {
  real whole = bit_or(with_bits(word & LOW_HALF), TWO_52) - TWO_52;
  return (whole + 0.5) * (1.0 / 4294967296.0);
}

// The upper halves of the words are left as they fall, since nothing reads them.
INLINE void normals(unsigned long long seed, unsigned long long block, int noise,
                    const Word& replicate, real* four) {
  Word a = block, b = block >> 32, c = noise, d = replicate;
  UNROLL for (unsigned long long turn = 0; turn < ROUNDS; turn++) {
    Word first = widened_product(a, FIRST_MULTIPLIER);
    Word second = widened_product(c, SECOND_MULTIPLIER);
    a = (second >> 32) ^ b ^ (seed + turn * FIRST_WEYL);
    c = (first >> 32) ^ d ^ ((seed >> 32) + turn * SECOND_WEYL);
    b = second;
    d = first;
  }
  const real uniforms[] = {uniform(a), uniform(b), uniform(c), uniform(d)};
  UNROLL for (int k = 0; k < 4; k += 2) {
    real radius = v_sqrt(-2.0 * v_log(uniforms[k]));
    // Taylor's series at half the angle, which is pi (2 u - 1).
    real half = 3.141592653589793 * (uniforms[k + 1] - 0.5);
    real square = half * half;
    real sine = SINE[0];
    real cosine = COSINE[0];
    UNROLL for (int term = 1; term < TERMS; term++) {
      sine = fused(sine, square, SINE[term]);
      cosine = fused(cosine, square, COSINE[term]);
    }
    sine = sine * half;
    four[k] = radius * (cosine - sine) * (cosine + sine);
    four[k + 1] = (radius + radius) * sine * cosine;
  }
}

// The deviates of one step after another.
struct Deviates {
  unsigned long long seed;
  Word replicate;
  long long tick;
  real waiting[DEVIATES + 1][4];

  METHOD void add_next_to(real* z) {
    UNROLL for (int k = 0; k < DEVIATES; k++) {
      if (tick % 4 == 0) normals(seed, tick / 4, k, replicate, waiting[k]);
      z[k] = z[k] + waiting[k][0];
      UNROLL for (int later = 1; later < 4; later++) waiting[k][later - 1] = waiting[k][later];
    }
    tick++;
  }
};
