// What NVRTC knows without a header, so that the host's compiler can build CUDA source.

namespace emulator {

static Thread* current;

static inline void count_turn() { current->turn++; }

// Calls `kernel` with the values that `arguments` points at, taking one type at a time.
template <class... Parameters>
struct Unpacked {
  template <class Function, class... Values>
  static void call(Function kernel, void**, Values... values) {
    kernel(values...);
  }
};

template <class First, class... Rest>
struct Unpacked<First, Rest...> {
  template <class Function, class... Values>
  static void call(Function kernel, void** arguments, Values... values) {
    Unpacked<Rest...>::call(kernel, arguments + 1, values..., *static_cast<First*>(*arguments));
  }
};

template <class... Parameters>
static void enter(void (*kernel)(Parameters...), Thread* thread, void** arguments) {
  current = thread;
  Unpacked<Parameters...>::call(kernel, arguments);
}

}  // namespace emulator

#define __device__
#define __global__
#define __forceinline__ inline __attribute__((always_inline))
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)
#define __syncthreads()  // the kernels meet there only for speed
#define __double_as_longlong(x) __builtin_bit_cast(long long, (double)(x))
#define __longlong_as_double(x) __builtin_bit_cast(double, (unsigned long long)(x))
#define threadIdx emulator::current->thread
#define blockIdx emulator::current->block
#define blockDim emulator::current->block_size
#define gridDim emulator::current->grid_size

static inline double fma(double a, double b, double c) { return __builtin_fma(a, b, c); }
static inline double sqrt(double a) { return __builtin_sqrt(a); }
static inline double fabs(double a) { return __builtin_fabs(a); }

static inline unsigned long long atomicAdd(unsigned long long* counter, unsigned long long amount) {
  emulator::Thread* thread = emulator::current;
  thread->wait(thread);
  emulator::current = thread;
  unsigned long long before = *counter;
  *counter = before + amount;
  return before;
}
