"""The share of a process's processor time in which the running thread holds the GIL."""

import ctypes
import signal
from contextlib import contextmanager
from types import SimpleNamespace

from lagsweep.kernels.integrate.backends.compiler import find_compiler

_SAMPLE_SECONDS = 1e-3
# The signal of a profiling timer goes to the thread that was running. Python's own handlers would
# run later, in the main thread.
_SOURCE = """
#include <signal.h>
static int (*holds_gil)();
static long long* counts;
static void sample(int) { __atomic_add_fetch(counts + (holds_gil() != 0), 1, __ATOMIC_RELAXED); }
extern "C" __attribute__((visibility("default")))
void listen_for_samples(int (*check)(), long long* to) {
  holds_gil = check;
  counts = to;
  struct sigaction action = {};
  action.sa_handler = sample;
  action.sa_flags = SA_RESTART;
  sigaction(SIGPROF, &action, nullptr);
}
"""


@contextmanager
def sampled():
    """Afterwards, what it yields has `share`."""
    counts = (ctypes.c_longlong * 2)()
    library = find_compiler().load(_SOURCE)
    library.listen_for_samples(ctypes.pythonapi.PyGILState_Check, counts)
    found = SimpleNamespace()
    signal.setitimer(signal.ITIMER_PROF, _SAMPLE_SECONDS, _SAMPLE_SECONDS)
    try:
        yield found
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, signal.SIG_IGN)
    found.share = counts[1] / sum(counts)
