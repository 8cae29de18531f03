// One step of the Rosenbrock method RODAS4 (see steppers/rodas.py) on equal finite volumes.
//
// A volume is coupled only to its neighbours, so I/(gamma h) - J is block tridiagonal, and is
// solved by block elimination. There is no pivoting: a step that meets a zero pivot comes out as
// NaN and is shortened, which makes the diagonal dominant.

#define FOR_STATES(s) UNROLL for (int s = 0; s < STATES; s++)

struct Block {
  real at[STATES][STATES];

  METHOD void subtract_product(const real* vector, real* from) const {
    FOR_STATES(r)
      FOR_STATES(c) from[r] = fused(-at[r][c], vector[c], from[r]);
  }

  METHOD void invert() {
    FOR_STATES(p) {
      real pivot = 1.0 / at[p][p];
      at[p][p] = 1.0;
      FOR_STATES(c) at[p][c] = at[p][c] * pivot;
      FOR_STATES(r) {
        if (r == p) continue;
        real factor = -at[r][p];
        at[r][p] = 0.0;
        FOR_STATES(c) at[r][c] = fused(factor, at[p][c], at[r][c]);
      }
    }
  }
};

INLINE Block product(const Block& a, const Block& b) {
  Block out;
  FOR_STATES(r)
    FOR_STATES(c) {
      out.at[r][c] = a.at[r][0] * b.at[0][c];
      FOR_STATES(k)
        if (k) out.at[r][c] = fused(a.at[r][k], b.at[k][c], out.at[r][c]);
    }
  return out;
}

INLINE void gather(const real* field, int point, real* values) {
  FOR_STATES(s) values[s] = field[s * POINTS + point];
}

struct Method {
  real k[6][COMPONENTS], drift[COMPONENTS], delayed[READ_SLOTS];
  // The factors: each volume's block below the diagonal, inverted diagonal, and scaled block above.
  Block below[POINTS], inverse[POINTS], above[POINTS];

  METHOD void gather_delayed(int point, real* values) const {
    UNROLL for (int r = 0; r < READS; r++) values[r] = delayed[r * POINTS + point];
  }

  SHARED void derivative(const Cell& cell, History& history, const real& t, const real* y, real*,
                         real* f) {
    history.read(cell, t, y, delayed);
    real here[STATES], next[STATES], inflow[STATES], outflow[STATES], rate[STATES], then[READS + 1];
    FOR_STATES(s) inflow[s] = 0.0;
    ROLLED for (int point = 0; point < POINTS; point++) {
      gather(y, point, here);
      gather_delayed(point, then);
      equations(here, here, then, cell.stepper.constant, rate);
      FOR_STATES(s) outflow[s] = 0.0;
      if (point + 1 < POINTS) {
        gather(y, point + 1, next);
        face_flux(here, next, cell.stepper.constant, outflow);
      }
      FOR_STATES(s) {
        f[s * POINTS + point] = rate[s] + (inflow[s] - outflow[s]);
        inflow[s] = outflow[s];
      }
    }
  }

  SHARED void factor(const Cell& cell, const History& history, const real& shift) {
    real here[STATES], next[STATES], then[READS + 1], slopes[STATES][STATES + READS];
    Block faces[2], entering[2];  // a flux's slopes by the volumes left and right of its face
    ROLLED for (int point = 0; point < POINTS; point++) {
      gather(cell.stepper.y, point, here);
      gather_delayed(point, then);
      reaction_slopes(here, then, cell.stepper.constant, slopes[0]);
      Block diagonal;
      FOR_STATES(r) {
        FOR_STATES(c) diagonal.at[r][c] = r == c ? shift - slopes[r][c] : -slopes[r][c];
        // A very short delay follows the present value: see History::read.
        UNROLL for (int read = 0; read < READS; read++) {
          real& entry = diagonal.at[r][STORED_STATE[READ_STORED[read]]];
          entry = entry - select(history.blends[READ_DELAY[read]], slopes[r][STATES + read], 0.0);
        }
      }
      if (point > 0) {
        FOR_STATES(r)
          FOR_STATES(c) below[point].at[r][c] = -entering[0].at[r][c];
        Block fill = product(below[point], above[point - 1]);
        FOR_STATES(r)
          FOR_STATES(c)
            diagonal.at[r][c] = diagonal.at[r][c] - entering[1].at[r][c] - fill.at[r][c];
      }
      if (point + 1 < POINTS) {
        gather(cell.stepper.y, point + 1, next);
        face_slopes(here, next, cell.stepper.constant, faces[0].at[0]);
        FOR_STATES(r)
          FOR_STATES(c) diagonal.at[r][c] = diagonal.at[r][c] + faces[0].at[r][c];
      }
      diagonal.invert();
      inverse[point] = diagonal;
      if (point + 1 < POINTS) above[point] = product(diagonal, faces[1]);
      entering[0] = faces[0];
      entering[1] = faces[1];
    }
  }

  SHARED void solve(real* field) const {
    real previous[STATES], current[STATES];
    ROLLED for (int point = 0; point < POINTS; point++) {
      gather(field, point, current);
      if (point > 0) below[point].subtract_product(previous, current);
      FOR_STATES(r) {
        previous[r] = inverse[point].at[r][0] * current[0];
        FOR_STATES(c)
          if (c) previous[r] = fused(inverse[point].at[r][c], current[c], previous[r]);
        field[r * POINTS + point] = previous[r];
      }
    }
    ROLLED for (int point = POINTS - 2; point >= 0; point--) {
      gather(field, point, current);
      above[point].subtract_product(previous, current);
      FOR_STATES(s) field[s * POINTS + point] = previous[s] = current[s];
    }
  }

  METHOD void attempt(const Cell& cell, History& history, Step& step) {
    if (DELAYS > 0) {
      // The delayed values are a forcing, whose rate of change the method needs.
      real soon =
          cell.stepper.t + greater(TIME_DIFFERENCE * step.h, LEAST_DIFFERENCE * cell.stepper.t);
      real scale = step.h / (soon - cell.stepper.t);
      derivative(cell, history, soon, cell.stepper.y, nullptr, drift);
      FOR_COMPONENTS(i, COMPONENTS) drift[i] = scale * (drift[i] - cell.stepper.f[i]);
    }
    factor(cell, history, step.inv_h * (1 / GAMMA));
    UNROLL for (int stage = 0; stage < 6; stage++) {
      if (stage > 0) {
        FOR_COMPONENTS(i, COMPONENTS) {
          real y = cell.stepper.y[i];
          UNROLL for (int j = 0; j < stage; j++) y = fused(A[5 * stage + j], k[j][i], y);
          step.y[i] = y;
        }
        derivative(cell, history, fused(C[stage], step.h, cell.stepper.t), step.y, nullptr,
                   k[stage]);
      }
      FOR_COMPONENTS(i, COMPONENTS) {
        real sum = 0.0;
        UNROLL for (int j = 0; j < stage; j++) sum = fused(COUPLING[5 * stage + j], k[j][i], sum);
        sum = fused(sum, step.inv_h, stage ? k[stage][i] : cell.stepper.f[i]);
        k[stage][i] = DELAYS > 0 ? fused(DRIFT[stage], drift[i], sum) : sum;
      }
      solve(k[stage]);
    }
    FOR_COMPONENTS(i, COMPONENTS) {
      step.error[i] = k[5][i];
      step.x[i] = step.y[i] = step.y[i] + k[5][i];
      real first = 0.0;
      real second = 0.0;
      UNROLL for (int j = 0; j < 5; j++) {
        first = fused(DENSE_1[j], k[j][i], first);
        second = fused(DENSE_2[j], k[j][i], second);
      }
      real* c = step.interpolant[i].c;
      c[0] = cell.stepper.y[i];
      c[1] = step.y[i] - cell.stepper.y[i] + first;
      c[2] = second - first;
      c[3] = -second;
      c[4] = 0.0;
    }
    derivative(cell, history, step.end, step.y, nullptr, step.f);
  }
};
