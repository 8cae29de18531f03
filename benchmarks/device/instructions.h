// Counts the basic blocks that each thread runs in each turn, for instructions.py. It follows ptx.h.

constexpr int WARP = 32;

struct Tallies {
  u32* own;     // [thread][block], in the thread's present turn
  u32* issued;  // [warp][turn][block]: the most of any of its threads
  u64* run;     // [block], by all threads
  u64 n_blocks, n_turns;
};
EXPORTED Tallies tallies;
Tallies tallies;

static inline u64 thread_number() {
  return current->block.x * current->block_size.x + current->thread.x;
}

static inline void enter_block(int block) { tallies.own[thread_number() * tallies.n_blocks + block]++; }

OUT_OF_LINE void end_turn() {
  u32* own = tallies.own + thread_number() * tallies.n_blocks;
  u64 row = thread_number() / WARP * tallies.n_turns + current->turn++;
  u32* issued = tallies.issued + row * tallies.n_blocks;
  for (u64 block = 0; block < tallies.n_blocks; block++) {
    if (!own[block]) continue;
    if (own[block] > issued[block]) issued[block] = own[block];
    tallies.run[block] += own[block];
    own[block] = 0;
  }
}
