"""Living among the user's other code: warnings, BLAS threads, progress and registration."""
