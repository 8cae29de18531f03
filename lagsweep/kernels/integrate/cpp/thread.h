// `real` for a GPU: one double, and one thread per cell. The same names as in lanes.h.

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

constexpr int LANES = 1;
typedef double real;
typedef bool mask;

INLINE mask nowhere() { return false; }
INLINE bool any(mask m) { return m; }
INLINE real select(mask m, real a, real b) { return m ? a : b; }
INLINE real fused(real a, real b, real c) { return ::fma(a, b, c); }
INLINE real v_sqrt(real a) { return ::sqrt(a); }
INLINE real v_abs(real a) { return ::fabs(a); }
INLINE real lesser(real a, real b) { return a < b ? a : b; }
INLINE real greater(real a, real b) { return a > b ? a : b; }

INLINE unsigned long long bits_of(real a) { return __double_as_longlong(a); }
INLINE real shift_left(real a, int n) { return __longlong_as_double(bits_of(a) << n); }
INLINE real shift_right(real a, int n) { return __longlong_as_double(bits_of(a) >> n); }
INLINE real bit_or(real a, real b) { return __longlong_as_double(bits_of(a) | bits_of(b)); }

INLINE double& lane(real& a, int) { return a; }
INLINE double lane(const real& a, int) { return a; }

#define FOR_LANES(l, where) if (constexpr int l = 0; where)
