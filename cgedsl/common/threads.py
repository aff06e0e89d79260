"""The environment in which a new process starts its linear algebra library with one thread."""

ONE_BLAS_THREAD = {
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",  # Anaconda's NumPy
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate
}
