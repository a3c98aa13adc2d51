# A linear solver for the filter designs, which run without Python and so cannot use NumPy.

from libc.math cimport sqrt


cdef inline bint cholesky_solve(double* matrix, double* vector, int size) noexcept nogil:
    """Solve a symmetric linear system by Cholesky factorisation.

    Only the lower triangle of the row-major `matrix` is read, and it is overwritten. The solution
    replaces `vector`. Return False if the matrix is not positive definite.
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
