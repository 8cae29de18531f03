// How scalar code is spelt for a CPU, where one core does every item of work. Compare thread.h.

#define INLINE static inline
#define METHOD inline
#define ROUTINE __attribute__((noinline))
#define TABLE static constexpr
#define UNROLL
#define ROLLED _Pragma("GCC unroll 1")
#define LIBM(name) __builtin_##name
#define KERNEL extern "C" __attribute__((visibility("default")))
#define FOR_OWN(item, n) for (long long item = 0; item < (n); item++)

INLINE unsigned long long bits_of(double a) {
  unsigned long long bits;
  __builtin_memcpy(&bits, &a, sizeof bits);
  return bits;
}
INLINE double from_bits(unsigned long long bits) {
  double a;
  __builtin_memcpy(&a, &bits, sizeof a);
  return a;
}
// Returns the count before.
INLINE long long add_to(unsigned long long* counter, long long n) { return (*counter += n) - n; }
