// One step of Tsitouras's explicit 5(4) pair, with its quartic interpolant: see tableaus.py.

struct Method {
  METHOD void derivative(const Cell& cell, Past& past, const real& t, const real* y, real* x,
                         real* f) {
    real delayed[READ_SLOTS];
    past.read(cell, t, y, delayed);
    FOR_COMPONENTS(i, COMPONENTS) x[i] = to_plain(cell, i, y[i]);
    equations(y, x, delayed, cell.constant, f);
  }

  METHOD void attempt(const Cell& cell, Past& past, Step& step) {
    real k[7][COMPONENTS];
    FOR_COMPONENTS(i, COMPONENTS) k[0][i] = cell.f[i];
    STAGE_LOOP for (int stage = 1; stage < 7; stage++) {
      real sum[COMPONENTS];
      FOR_COMPONENTS(i, COMPONENTS) sum[i] = A[6 * stage] * k[0][i];
      STAGE_LOOP for (int before = 1; before < stage; before++)
        FOR_COMPONENTS(i, COMPONENTS) sum[i] = fused(A[6 * stage + before], k[before][i], sum[i]);
      FOR_COMPONENTS(i, COMPONENTS) step.y[i] = fused(step.h, sum[i], cell.y[i]);
      derivative(cell, past, fused(C[stage], step.h, cell.t), step.y, step.x, k[stage]);
    }
    FOR_COMPONENTS(i, COMPONENTS) {
      step.f[i] = k[6][i];
      real error = E[0] * k[0][i], bulge = BULGE[0] * k[0][i];
      UNROLL for (int stage = 1; stage < 7; stage++) {
        error = fused(E[stage], k[stage][i], error);
        bulge = fused(BULGE[stage], k[stage][i], bulge);
      }
      step.error[i] = step.h * error;
      // The cubic through both ends and their slopes, plus bulge * theta^2 (1 - theta)^2.
      real first = step.h * k[0][i], rise = step.y[i] - cell.y[i] - first;
      real turn = fused(step.h, k[6][i], -first);
      real* c = step.path[i].c;
      c[0] = cell.y[i], c[1] = first, c[4] = step.h * bulge;
      c[2] = fused(3.0, rise, c[4] - turn);
      c[3] = fused(-2.0, rise + c[4], turn);
    }
  }
};
