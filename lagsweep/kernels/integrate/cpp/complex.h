// Scalar arithmetic for roots.h. NVRTC has no standard library.

struct Complex {
  double re, im;
};
INLINE Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
INLINE Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
INLINE Complex operator*(double a, Complex b) { return {a * b.re, a * b.im}; }
INLINE Complex operator*(Complex a, Complex b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE Complex conjugate(Complex a) { return {a.re, -a.im}; }
INLINE double norm(Complex a) { return a.re * a.re + a.im * a.im; }
INLINE double modulus(Complex a) { return LIBM(sqrt)(norm(a)); }
INLINE Complex inverse(Complex a) { return (1 / norm(a)) * conjugate(a); }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }
