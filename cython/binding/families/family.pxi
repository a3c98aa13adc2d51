# The module of each family of kernels includes this file. Each such module gives Python:
#
#   FIND        its FindKernel function, in a capsule
#   PARAMETERS  for each kernel, its struct of values
#   LAYOUTS     the other structs that Python fills in
#   CHOICES     for each parameter that is a choice of names, the number of each name
#   SIZES       the limits that Python needs to know
#
# A struct is described by laying it over the numbers 0, 1, 2 and so on, and letting Cython turn it
# into a dict. Each field then holds its own place, so Python can find it by name.

from cpython.pycapsule cimport PyCapsule_New
from libc.string cimport strcmp

from core.kernel cimport FindKernel, Kernel

cdef double[1024] places  # more than the largest struct has doubles
for place in range(sizeof(places) // sizeof(double)):
    places[place] = place


cdef object capsule_of(FindKernel find):
    """Wrap a family's FindKernel function so that Python can pass it to the engine."""
    return PyCapsule_New(<void*>find, "FindKernel", NULL)


cdef inline bint offer(
    const char* wanted, const char* name, Kernel kernel, void* found
) noexcept nogil:
    """If this kernel is the one wanted, put it in `found` and return True."""
    if strcmp(wanted, name) != 0:
        return False
    (<Kernel*>found)[0] = kernel
    return True
