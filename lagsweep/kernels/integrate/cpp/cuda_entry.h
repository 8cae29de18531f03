// Entry points for CuPy: one thread per cell.

extern "C" __global__ void __launch_bounds__(BLOCK, 1)
    advance(double* state, long long stride, const long long* cells, long long n_cells,
            double* records, long long mode, long long most_steps, double* output,
            long long n_output, const double* times) {
  long long row = (long long)blockIdx.x * blockDim.x + threadIdx.x;
  if (row >= n_cells) return;
  const Launch launch = {state, stride,     cells,  n_cells,  records,
                         mode,  most_steps, output, n_output, times};
  Lanes lanes = {};
  lanes.load(launch, 0, row);
  do lanes.take_step(launch, true);
  while (!lanes.leaving());
  lanes.store(launch, 0);
}

extern "C" __global__ void __launch_bounds__(BLOCK, 1)
    rightmost_roots(const double* matrices, const double* lags, const long long* zeros,
                    long long n_cells, double* roots) {
  long long cell = (long long)blockIdx.x * blockDim.x + threadIdx.x;
  if (cell < n_cells) rightmost_root(matrices, lags, zeros, n_cells, cell, roots);
}
