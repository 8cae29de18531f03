"""What is measured on an attractor once its verdict is in: exponents, peaks and outputs."""
