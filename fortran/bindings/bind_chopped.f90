!> Flat wrappers of an old machine's arithmetic. The build derives them for each machine.
module millesime_bind_chopped_ibm7044
   use, intrinsic :: iso_c_binding, only: c_double, c_int
   use millesime_chopped_ibm7044, only: chopped_t, assignment(=), operator(+), operator(-), operator(*), operator(/)
   implicit none (type, external)
   private
   public :: store_ibm7044, operate_ibm7044

contains

   subroutine store_ibm7044(n, x, stored) bind(c)
      integer(c_int), intent(in) :: n
      real(c_double), intent(in) :: x(n)
      type(chopped_t), intent(out) :: stored(n)

      stored = x
   end subroutine store_ibm7044

   !> The four operations on X and Y, once they are stored.
   subroutine operate_ibm7044(x, y, plus, minus, times, over) bind(c)
      real(c_double), intent(in) :: x, y
      type(chopped_t), intent(out) :: plus, minus, times, over
      type(chopped_t) :: a, b

      a = x
      b = y
      plus = a + b
      minus = a - b
      times = a*b
      over = a/b
   end subroutine operate_ibm7044
end module millesime_bind_chopped_ibm7044
