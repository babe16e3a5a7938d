"""Add numba to the user's profile, when asked to, for the compiled solver."""
