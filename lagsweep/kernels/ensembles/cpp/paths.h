// The loop over the steps of bundles of paths. launching.py says what each array holds.

#ifdef REGISTERS
#define KERNEL EXPORT
#define FOR_OWN(item, n) \
  FlushSubnormals flushing; \
  for (long long item = 0; item < (n); item++)
typedef doubles unaligned __attribute__((aligned(8)));
LANEWISE(real, load(const double* from), reinterpret_cast<const unaligned*>(from)[r])
INLINE void store(double* to, const real& x) { EACH(reinterpret_cast<unaligned*>(to)[r] = x.v[r]); }
#else
INLINE real load(const double* from) { return *from; }
INLINE void store(double* to, real x) { *to = x; }
#endif

KERNEL void advance_paths(const double* constants, const long long* ages, const long long* firsts,
                          const long long* strides, const long long* marks, long long n_marks,
                          const long long* recorded, long long n_recorded, double* fields,
                          double* past, long long n_past, double* records, long long seed,
                          long long begin, long long end, long long n_bundles) {
  FOR_OWN(item, n_bundles * (BUNDLE / LANES)) {
    const long long bundle = item / (BUNDLE / LANES);
    const int place = item % (BUNDLE / LANES) * LANES;
    const long long* own_marks = marks + bundle * n_marks;
    double* own_fields = fields + bundle * FIELDS * BUNDLE + place;
    double* own_past = past + bundle * n_past * SLOTS * BUNDLE + place;
    const long long stride = strides[bundle];

    real c[CONSTANTS + 1];
    UNROLL for (int i = 0; i < CONSTANTS; i++) c[i] = constants[bundle * CONSTANTS + i];
    long long age[AGES + 1];
    UNROLL for (int i = 0; i < AGES; i++) age[i] = ages[bundle * AGES + i];
    real replicate = TWO_52;
    for (int l = 0; l < LANES; l++) lane(replicate, l) += double(firsts[bundle] + place + l);
    Deviates deviates = {(unsigned long long)seed, whole_bits(replicate), begin * stride / 4 * 4};

    long long mark = 0;
    for (long long above = n_marks; mark < above;) {
      long long middle = (mark + above) / 2;
      if (own_marks[middle] <= begin) mark = middle + 1;
      else above = middle;
    }
    for (long long n = begin; mark < n_marks; mark++) {
      const long long stop = own_marks[mark] < end ? own_marks[mark] : end;
      real f[FIELDS];
      UNROLL for (int i = 0; i < FIELDS; i++) f[i] = load(own_fields + i * BUNDLE);
      for (; n < stop; n++) {
        // A step that is twice as long takes the sum of two increments.
        real z[DEVIATES + 1];
        do {
          if (deviates.tick <= n * stride) {
            UNROLL for (int k = 0; k < DEVIATES; k++) z[k] = 0.0;
          }
          deviates.add_next_to(z);
        } while (deviates.tick < (n + 1) * stride);
        if (stride == 2) {
          UNROLL for (int k = 0; k < DEVIATES; k++) z[k] = z[k] * (1 / ROOT_TWO);
        }
        real r[LOADS + 1];
        UNROLL for (int i = 0; i < LOADS; i++) {
          long long row = (n - age[LOAD_AGE[i]]) & (n_past - 1);
          r[i] = load(own_past + (row * SLOTS + LOAD_SLOT[i]) * BUNDLE);
        }
        real out[FIELDS + SLOTS];
        take_step(f, r, z, c, out);
        UNROLL for (int i = 0; i < FIELDS; i++) f[i] = out[i];
        UNROLL for (int i = 0; i < SLOTS; i++) {
          store(own_past + ((n & (n_past - 1)) * SLOTS + i) * BUNDLE, out[FIELDS + i]);
        }
      }
      UNROLL for (int i = 0; i < FIELDS; i++) store(own_fields + i * BUNDLE, f[i]);
      if (stop < own_marks[mark]) break;
      double* record = records + (bundle * n_marks + mark) * n_recorded * BUNDLE + place;
      for (long long i = 0; i < n_recorded; i++) {
        store(record + i * BUNDLE, load(own_fields + recorded[i] * BUNDLE));
      }
      for (int i = 0; i < SUMS; i++) store(own_fields + SUM[i] * BUNDLE, 0.0);
    }
  }
}
