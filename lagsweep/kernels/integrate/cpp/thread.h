// How scalar code is spelt for a GPU, with one thread for each item of work. Compare core.h.

#define INLINE static __device__ __forceinline__
#define METHOD __device__ __forceinline__
#define ROUTINE __device__ __noinline__
#define SHARED METHOD
#define TABLE __device__ constexpr
#define UNROLL _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")
// Only constant indices let a cell stay in registers.
#define STAGE_LOOP UNROLL
#if POINTS == 1
#define FIELD_LOOP UNROLL
#else
#define FIELD_LOOP ROLLED
#endif
#define LIBM(name) ::name

#define KERNEL extern "C" __global__ __launch_bounds__(BLOCK, 1)
#define FOR_OWN(item, n) \
  if (long long item = (long long)blockIdx.x * blockDim.x + threadIdx.x; item < (n))

INLINE unsigned long long bits_of(double a) { return __double_as_longlong(a); }
INLINE double from_bits(unsigned long long bits) { return __longlong_as_double(bits); }
INLINE long long add_to(unsigned long long* counter, long long n) {
  return atomicAdd(counter, (unsigned long long)n);
}
