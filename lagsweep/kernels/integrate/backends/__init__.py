"""What runs the time loop: CUDA threads, SIMD lanes or NumPy arrays."""
