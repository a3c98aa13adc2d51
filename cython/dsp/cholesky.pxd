# The linear solver behind the filter designs, which run where there is no Python.

from libc.math cimport sqrt


cdef inline bint cholesky_solve(double* matrix, double* vector, int size) noexcept nogil:
    """Solve a symmetric system in place, given the lower triangle of its row-major matrix.

    Returns False if the matrix is not positive definite.
    """
    cdef int i, j, k
    cdef double total
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i * size + j]
            for k in range(j):
                total -= matrix[i * size + k] * matrix[j * size + k]
            if j < i:
                matrix[i * size + j] = total / matrix[j * size + j]
            elif total > 0:
                matrix[i * size + i] = sqrt(total)
            else:
                return False
        for k in range(i):
            vector[i] -= matrix[i * size + k] * vector[k]
        vector[i] /= matrix[i * size + i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k * size + i] * vector[k]
        vector[i] /= matrix[i * size + i]
    return True
