// Entry points for ctypes. A lane that finishes its cell takes the next one at once.

EXPORT long long workspace_bytes() { return sizeof(Lanes) + alignof(Lanes); }

// `workspace` is zeroed memory. Returns the lane-steps spent, idle lanes included.
EXPORT long long advance(double* state, long long stride, const long long* cells, long long n_cells,
                         double* records, long long mode, long long most_steps, double* output,
                         long long n_output, const double* times, char* workspace) {
  [[maybe_unused]] FlushSubnormals flushing;
  const Launch launch = {state, stride,     cells,  n_cells,  records,
                         mode,  most_steps, output, n_output, times};
  workspace += -reinterpret_cast<unsigned long long>(workspace) % alignof(Lanes);
  Lanes& lanes = *reinterpret_cast<Lanes*>(workspace);
  real occupied = 0.0;
  long long next = 0;
  long long turns = 0;
  for (int l = 0; l < LANES && next < n_cells; l++) {
    lanes.load(launch, l, next++);
    lane(occupied, l) = 1;
  }
  for (mask active = occupied > 0.0; any(active); turns++) {
    lanes.take_step(launch, active);
    mask leaving = active & lanes.leaving();
    if (!any(leaving)) continue;
    FOR_LANES(l, leaving) {
      lanes.store(launch, l);
      if (next < n_cells)
        lanes.load(launch, l, next++);
      else
        lane(occupied, l) = 0;
    }
    active = occupied > 0.0;
  }
  return turns * LANES;
}

EXPORT void rightmost_roots(const double* matrices, const double* lags, const long long* zeros,
                            long long n_cells, double* roots) {
  for (long long cell = 0; cell < n_cells; cell++)
    rightmost_root(matrices, lags, zeros, n_cells, cell, roots);
}
