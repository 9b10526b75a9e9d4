"""Everything that knows about numba or LLVM. It is imported when a kernel is first called."""
