// The time loop on a GPU, with one thread for each cell.

KERNEL void advance(double* state, long long stride, const long long* cells, long long n_cells,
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
