// What is kept of an accepted step. Called before the cell moves on to the step's end.

// Where in the step a component turns, given slopes of opposite sign at the ends.
INLINE real turning_point(const Quartic& path, const real& first, const real& last) {
  real theta = first / (first - last);
  UNROLL for (int pass = 0; pass < 2; pass++)
    theta = clamp(theta - path.slope(theta) / path.curvature(theta), 0.0, 1.0);
  return theta;
}

// The integral of a component in the model's units up to theta, by two-point Gauss quadrature.
INLINE real area_to(const Cell& cell, const Step& step, int i, const real& theta) {
  real early = to_plain(cell, i, step.path[i].at(0.21132486540518713 * theta));
  real late = to_plain(cell, i, step.path[i].at(0.7886751345948129 * theta));
  return 0.5 * step.h * theta * (early + late);
}

// Where in the step the section's component rises through its level.
INLINE real crossing_point(const Cell& cell, const Step& step, const real& from, const real& to) {
  Quartic path = step.path[0];
  FOR_COMPONENTS(i, OBSERVED)
    UNROLL for (int k = 0; k < 5; k++)
      path.c[k] = select(cell.section == double(i), step.path[i].c[k], path.c[k]);
  real theta = (cell.level - from) / (to - from);
  UNROLL for (int pass = 0; pass < 3; pass++)
    theta = clamp(theta - (path.at(theta) - cell.level) / path.slope(theta), 0.0, 1.0);
  return theta;
}

// Cuts the path at each return to the section, and writes out for the piece that ends there:
// the time, then each component's minimum, maximum and integral.
static SHARED void observe(Cell& cell, const Step& step, const mask& accepted, const Launch& launch,
                    const long long* row) {
  real from = cell.y[0], to = step.y[0];
  FOR_COMPONENTS(i, OBSERVED) {
    from = select(cell.section == double(i), cell.y[i], from);
    to = select(cell.section == double(i), step.y[i], to);
  }
  mask returns = accepted & (from < cell.level) & (to >= cell.level) &
                 (cell.n_written < double(launch.n_output));
  bool any_return = any(returns);
  real cut = 1.0;
  double* piece[LANES];
  if (any_return) {
    cut = crossing_point(cell, step, from, to);
    FOR_LANES(l, returns) {
      long long place = row[l] * launch.n_output + (long long)lane(cell.n_written, l);
      piece[l] = launch.output + place * (1 + 3 * OBSERVED);
      piece[l][0] = lane(cell.t, l) + lane(cut, l) * lane(step.h, l);
    }
    cell.n_written = cell.n_written + count(returns);
  }
  FOR_COMPONENTS(i, OBSERVED) {
    const Quartic& path = step.path[i];
    real last = path.slope(1.0), theta = 1.0, extreme = step.y[i];
    mask turns = accepted & ((path.c[1] > 0.0) & (last <= 0.0) | (path.c[1] < 0.0) & (last >= 0.0));
    if (any(turns)) {
      theta = turning_point(path, path.c[1], last);
      extreme = select(turns, path.at(theta), extreme);
    }
    real low = cell.low[i], high = cell.high[i], area = cell.area[i];
    if (any_return) {
      real at_cut = path.at(cut), part = area_to(cell, step, i, cut);
      mask earlier = returns & turns & (theta < cut);
      real before = select(earlier, extreme, at_cut);
      real piece_low = lesser(low, lesser(before, at_cut));
      real piece_high = greater(high, greater(before, at_cut)), piece_area = area + part;
      FOR_LANES(l, returns) {
        piece[l][1 + i] = lane(piece_low, l);
        piece[l][1 + OBSERVED + i] = lane(piece_high, l);
        piece[l][1 + 2 * OBSERVED + i] = lane(piece_area, l);
      }
      low = select(returns, at_cut, low), high = select(returns, at_cut, high);
      area = select(returns, -part, area);
      extreme = select(earlier, at_cut, extreme);
    }
    cell.low[i] = select(accepted, lesser(low, lesser(extreme, step.y[i])), low);
    cell.high[i] = select(accepted, greater(high, greater(extreme, step.y[i])), high);
    cell.area[i] = select(accepted, area + area_to(cell, step, i, 1.0), area);
  }
}

// Writes each component's successive maxima. `cell.area` counts them.
static SHARED void collect_peaks(Cell& cell, const Step& step, const mask& accepted, const Launch& launch,
                          const long long* row) {
  real fewest = infinity();
  FOR_COMPONENTS(i, OBSERVED) {
    const Quartic& path = step.path[i];
    real last = path.slope(1.0), way = KIND[i / POINTS] == LOG ? cell.sign[i / POINTS] : real(1.0);
    mask turns = accepted & (way * path.c[1] > 0.0) & (way * last <= 0.0) &
                 (cell.area[i] < double(launch.n_output));
    if (any(turns)) {
      real peak = path.at(turning_point(path, path.c[1], last));
      FOR_LANES(l, turns) {
        long long place = row[l] * launch.n_output + (long long)lane(cell.area[i], l);
        launch.output[place * OBSERVED + i] = lane(peak, l);
      }
      cell.area[i] = cell.area[i] + count(turns);
    }
    fewest = lesser(fewest, cell.area[i]);
  }
  cell.n_written = fewest;
}

// Writes the path at the requested times. `cell.level` holds the next of them.
static SHARED void sample(Cell& cell, const Step& step, const mask& accepted, const Launch& launch,
                   const long long* row) {
  FOR_LANES(l, accepted & (cell.level <= step.end)) {
    long long n = (long long)lane(cell.n_written, l);
    double* out = launch.output + (row[l] * launch.n_output + n) * OBSERVED;
    // The times end with infinity.
    for (; launch.times[n] <= lane(step.end, l); n++) {
      double theta = (launch.times[n] - lane(cell.t, l)) * lane(step.inv_h, l);
      FOR_COMPONENTS(i, OBSERVED) {
        double value = lane(step.path[i].c[4], l);
        UNROLL for (int k = 3; k >= 0; k--) value = value * theta + lane(step.path[i].c[k], l);
        *out++ = value;
      }
    }
    lane(cell.n_written, l) = (double)n;
    lane(cell.level, l) = launch.times[n];
  }
}
