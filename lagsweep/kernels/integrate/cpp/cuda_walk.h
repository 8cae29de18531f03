// The engine's time loop on a GPU.
//
// Each thread takes slots from the queue, one after another, for so many turns. The loop has one
// step a turn, so that a warp's threads step together whenever each of them took its slot. A step
// is more code than the instruction cache holds, so a block's warps begin it together as well.
KERNEL void walk(double* state, const long long* places, const long long* queue,
                 unsigned long long* counters, double* records, double* arcs, long long n_returns,
                 long long turns) {
  Launch launch = {state, 1, places, 0, records, ADVANCE, turns, arcs, n_returns, nullptr};
  Lanes lanes = {};
  bool holding = false;
  for (int turn = (int)turns; turn > 0; turn--) {
    if (!holding) {
      long long next = add_to(counters + TAKEN, 1);
      if (next >= (long long)counters[QUEUED]) return;
      lanes.load(launch, 0, queue[next]);
    }
    __syncthreads();  // which does not wait for threads that have returned
    launch.mode = lanes.cell.observer.written_goal < infinity() ? OBSERVE : ADVANCE;
    lanes.take_step(launch, true);
    holding = !lanes.leaving() && turn > 1;
    if (!holding) lanes.store(launch, 0);
  }
}
